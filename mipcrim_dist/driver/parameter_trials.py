"""Trials in the spaces `full` and `paper`: one batch of MiP-CRIM each, at equal steps."""

from dataclasses import replace

from mipcrim_dist.cluster.worker import TrialTask
from mipcrim_dist.driver.context import Context
from mipcrim_dist.driver.records import Ticket, outcome_of
from mipcrim_dist.driver.trials import Trials, Winner
from mipcrim_dist.search import Strategy
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.attractors import broken_inequality
from mipcrim_dist.tuning import Point, SearchSpace, pick_winner
from mipcrim_dist.tuning.measurement import logged
from mipcrim_dist.tuning.samplers.regions import ParameterSampler


class ParameterTrials(Trials):
    def __init__(self, context: Context, space: SearchSpace) -> None:
        plan, config, self._space = context.plan, context.plan.config, space
        start = [space.point_of(plan.start)] if isinstance(plan.start, Recipe) else []
        super().__init__(context, ParameterSampler(space, config.sampler, config.seed, start))
        tuning = self.stages["tuning"]
        tuning.strategy = f"one batch of MiP-CRIM in each trial, in the space {plan.space_name}"
        self.stages["confirmation"].strategy = "the finalists' batches, on fresh seeds"

    def winner(self) -> Winner | None:
        if (chosen := self._chosen()) is None:
            return None
        (number, point, confirmed), gamma = chosen, self._plan.gammas[0]
        parameters = logged(self._plan.parameters(point)[0], gamma)
        del parameters["gamma"]
        recipe = self._space.recipe(point, gamma)
        return Winner(number, confirmed, parameters, Strategy(recipe) if recipe else None)

    def search_strategy(self, instance: int) -> Strategy | None:
        chosen = self._chosen()
        assert chosen is not None
        parameters, gamma = self._plan.parameters(chosen[1])[instance], self._plan.gammas[instance]
        # Nothing would tag an inadmissible search as such, so it falls back on the presets of `solve`.
        return None if broken_inequality(parameters, gamma) else Strategy(Recipe.of(parameters, gamma))

    def _chosen(self) -> tuple[int, Point, bool] | None:
        """The best trial, its sample, and whether fresh seeds confirmed it."""
        if fresh := self._fresh_runs():
            number = pick_winner({n: list(filter(None, map(outcome_of, runs))) for n, runs in fresh.items()})
            return number, dict(self._finalists())[number], True
        best = self.tuner.best
        return None if best is None else (*best, False)

    def _finalists(self) -> list[tuple[int, Point]]:
        finalists = self.tuner.sampler.finalists(self._plan.confirm)
        return finalists if len(finalists) > 1 else []

    def _prepared(self, ticket: Ticket, seed: int) -> tuple[Ticket, TrialTask, float]:
        plan = self._plan
        parameters = plan.parameters(ticket.point)
        broken = next(filter(None, map(broken_inequality, parameters, plan.gammas)), None)
        task = TrialTask(parameters, seed, self.tuner.prune_above() if ticket.stage == "tuning" else None)
        return replace(ticket, broken=broken), task, plan.guessed_trial_seconds
