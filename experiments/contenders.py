"""Our side of a comparison: Algorithm 1 alone, tuned in this process, and the full `solve`."""

from dataclasses import asdict
from typing import Any, NamedTuple

from experiments.baselines.answer import Answer, Reads
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver import Parameters, Solver
from mipcrim_dist.tuning import Outcome, ParameterSpace, Point, confirmation_seeds, trial_seed
from mipcrim_dist.tuning.batches.setting import BatchSetting
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.trial import TrialTask, run_trial
from mipcrim_dist.tuning.tuner import Tuner

# The paper's fixed parameters for SK and GOE. T = 10, K = 200 and β₁ = 0.09 are the defaults.
PAPER_SK = Parameters(alpha=1.4996e-5, beta=0.001, lambda_=0.0707, tau=1.0, sigma=1e-3)
REPLICAS = 16
# Past the 31 bits that trials and confirmations use.
FRESH_SEED = 2**31


class Run(NamedTuple):
    """An answer after the final descent, and each replica's cut or energy and sync before it."""

    answer: Answer
    objectives: Floats
    syncs: Floats


class AlgorithmOne:
    """Algorithm 1 on one problem and one thread, with no presolve and no recombination."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.solver, self.gamma = problem, Solver(problem.ising), problem.ising.margin.gamma

    def tune(
        self, space: ParameterSpace, trials: int, work: int, sampler: str = "tpe", seed: int = 0
    ) -> Point:
        """The winning point of a sweep without Ray. Nothing is pruned, so all trials do the same work."""

        def outcome(point: Point, run_seed: int) -> Outcome:
            setting = BatchSetting(space.parameters(point, self.gamma, work), self.gamma, REPLICAS)
            return run_trial([(self.problem, self.solver)], TrialTask([setting], run_seed)).outcome

        space.check(self.gamma)
        tuner = Tuner(RegionSampler(space, sampler, seed))
        for _ in range(trials):
            number, point = tuner.ask()
            tuner.tell(number, outcome(point, trial_seed(seed, number)))
        finalists = [tuner.ranking.points[number] for number in tuner.ranking.distinct(3)]
        seeds = confirmation_seeds(seed, 2)
        return min(finalists, key=lambda point: sum(outcome(point, fresh).loss for fresh in seeds))

    def run(self, parameters: Parameters, replicas: int = REPLICAS, seed: int = 0) -> Run:
        """A run on a seed that no tuning has seen."""
        batch = self.solver.run(parameters, replicas, FRESH_SEED + seed)
        settings = {name.rstrip("_"): value for name, value in asdict(parameters).items()}
        reads = Reads(batch.spins, batch.solve_seconds + batch.descent_seconds, settings)
        answer, gain = Answer.of("algorithm-1", self.problem, reads), batch.energies_before - batch.energies
        return Run(answer, answer.objectives + (-gain if self.problem.maximize else gain), batch.sync_before)

    def tuned_run(self, space: ParameterSpace, tuning: tuple[int, int], work: int, replicas: int) -> Run:
        """Tune with `tuning` = (trials, work), then run the winner for `work` steps."""
        return self.run(space.parameters(self.tune(space, *tuning), self.gamma, work), replicas)


def solved(problem: Problem, **options: Any) -> Answer:
    """The answer of `mipcrim_dist.solve`."""
    from mipcrim_dist.search import solve

    result = solve(problem, **options)
    name = "algorithm-1" if options.get("preset") == "paper" else "solve"
    return Answer.of(name, problem, Reads(problem.encode(result.solution), result.seconds, options))
