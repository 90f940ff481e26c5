"""A dimod sampler that takes the place of D-Wave's simulated annealer."""

import math
import secrets
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from mipcrim_dist.formats import as_problem
from mipcrim_dist.interop.reads import Reads
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Floats, Spins
from mipcrim_dist.problems.couplings import in_best_form
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.solving import DEFAULT_TIME_LIMIT
from mipcrim_dist.solver.parameters import require_count, require_number

try:
    import dimod
except ImportError as error:
    raise ImportError("the sampler needs dimod: pip install 'mipcrim-dist[dimod]'") from error

_SWEEPS = 1000
_PARAMETERS = (
    "num_reads",
    "num_sweeps",
    "seed",
    "initial_states",
    "initial_states_generator",
    "time_limit",
    "threads",
)


class MipcrimSampler(dimod.Sampler, dimod.PolySampler, dimod.Initialized):  # type: ignore[name-defined, misc]
    """Each read is an independent run that ends in a one-flip minimum.

    >>> samples = MipcrimSampler().sample_qubo({("x", "x"): -1, ("x", "y"): 4}, num_reads=10, seed=0)
    >>> float(samples.first.energy)
    -1.0
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self,
        bqm: Any,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        seed: int | None = None,
        initial_states: Any = None,
        initial_states_generator: Any = "random",
        time_limit: float | None = None,
        threads: int = 1,
        **others: Any,
    ) -> Any:
        """Sample a binary quadratic model. Ctrl-C returns every read that is done.

        Args:
            num_reads: How many runs; by default one for each initial state, or one.
            num_sweeps: Updates of every variable in each run; 1,000 by default.
            seed: Fixes the samples, unless there is a time limit.
            initial_states: Where runs start. No read is worse than its initial state.
            initial_states_generator: "none", "tile" or "random": what to do if there are too few.
            time_limit: A deadline for the whole call, in seconds. Runs are made shorter or longer to fit it.
            threads: How many threads to use.
            others: Ignored with a warning, as dimod asks. The annealer's `beta_range` is one.
        """
        self.remove_unknown_kwargs(**others)
        began = clock.now()
        seed = secrets.randbits(32) if seed is None else require_count("seed", seed, 0)
        sweeps = _SWEEPS if num_sweeps is None else require_count("num_sweeps", num_sweeps, 0)
        num_reads = None if num_reads is None else require_count("num_reads", num_reads)
        threads = require_count("threads", threads)
        seconds = math.inf if time_limit is None else time_limit
        if seconds != math.inf:
            seconds = require_number("time_limit", seconds, "a number of seconds above 0", 0)
        problem = as_problem(bqm)
        spins = self._starts(bqm, problem, initial_states, initial_states_generator, num_reads, seed)
        labels, score = list(problem.labels), _scorer(problem)
        if problem.n and (sweeps or seconds < math.inf):
            # The reads have their own threads, and BLAS's would spin on the same cores.
            with threadpool_limits(limits=1, user_api="blas"):
                reads = Reads(problem, spins, score, seed, threads)
                _read(reads, sweeps, began + seconds + reads.compile_seconds)
            spins, energies = reads.spins[reads.done], reads.energies[reads.done]
        else:
            energies = score(spins)
        info = {"seed": seed, "seconds": clock.now() - began}
        return dimod.SampleSet.from_samples((problem.decode(spins), labels), bqm.vartype, energies, info=info)

    def sample_cqm(
        self,
        cqm: Any,
        time_limit: float | None = None,
        *,
        num_reads: int = 1,
        seed: int | None = None,
        threads: int = 1,
        **others: Any,
    ) -> Any:
        """Solve a constrained quadratic model. Each sample says whether it `is_feasible`, and `is_satisfied`
        has an entry for each of `info["constraint_labels"]`.

        Args:
            time_limit: Seconds for all reads together; 10 by default.
            num_reads: How many independent searches share that time. If it is too short, fewer come back.
            seed: Fixes every random choice.
            threads: How many threads to use.
            others: Ignored with a warning, as dimod asks.
        """
        from mipcrim_dist.interop.constrained import cqm_samples  # It needs dimod, which is checked above.

        self.remove_unknown_kwargs(**others)
        seconds = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
        return cqm_samples(cqm, seconds, num_reads, secrets.randbits(32) if seed is None else seed, threads)

    def sample_poly(
        self,
        polynomial: Any,
        *,
        num_reads: int = 1,
        num_sweeps: int = _SWEEPS,
        time_limit: float | None = None,
        seed: int | None = None,
        threads: int = 1,
        **others: Any,
    ) -> Any:
        """Sample a `BinaryPolynomial` of any degree. `sample_hising` and `sample_hubo` lead here too.

        Each read is an independent search of `num_sweeps` steps. With a `time_limit`, the reads share that
        instead, and fewer come back if it is too short.
        """
        from mipcrim_dist.interop.polynomial import poly_samples

        self.remove_unknown_kwargs(**others)
        seed = secrets.randbits(32) if seed is None else seed
        return poly_samples(polynomial, num_reads, num_sweeps, time_limit, seed, threads)

    def _starts(
        self,
        bqm: Any,
        problem: Problem,
        initial_states: Any,
        generator: Any,
        num_reads: int | None,
        seed: int,
    ) -> Spins:
        if initial_states is None and generator == "random":
            # dimod would score every random state, which takes seconds on a dense model.
            shape = num_reads or 1, problem.n
            return 2 * np.random.default_rng(seed).integers(2, size=shape, dtype=np.int8) - 1
        states = self.parse_initial_states(
            bqm, initial_states, generator, num_reads, seed % 2**32
        ).initial_states
        columns = [states.variables.index(label) for label in problem.labels]
        return np.where(states.record.sample[:, columns] > 0, 1, -1).astype(np.int8)


def _scorer(problem: Problem) -> Callable[[Spins], Floats]:
    """The model's own energies, by a matrix product. dimod's loop would take most of a dense model's time."""
    if problem.states != (0, 1):
        return problem.ising.energies
    offset, linear, rows, columns, values, _ = problem.terms
    matrix = in_best_form(
        sparse.csr_array((values.astype(np.float64), (rows, columns)), (problem.n, problem.n))
    )

    def energies(spins: Spins) -> Floats:
        x = problem.decode(spins).T.astype(np.float64)
        return np.asarray(float(offset[0]) + linear @ x + ((matrix @ x) * x).sum(axis=0))

    return energies


def _read(reads: Reads, sweeps: int, deadline: float) -> None:
    """Run until all is done, the deadline comes or Ctrl-C is pressed."""
    try:
        if deadline == math.inf:
            reads.anneal(sweeps, Budget())
        else:
            reads.improve_until(max(sweeps, 1), Budget(deadline))
    except KeyboardInterrupt:
        if not reads.done.any():
            raise
