"""A sweep's record, less the claims of feasibility that an earlier release made with a tolerance."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Problem
from mipcrim_dist.tracking import Evaluation, SearchPoint, SweepReader, Trial
from mipcrim_dist.tracking.records import Entry


class RecountedSweep(SweepReader):
    """The journal is left as it is. So is the record of an instance that has moved or changed."""

    withdrawn = False

    def trials(self) -> Iterator[Trial]:
        return map(self._recounted, super().trials())

    def _absorb(self, entry: Entry) -> None:
        if isinstance(entry, Trial):
            entry = self._recounted(entry)
        elif isinstance(entry, SearchPoint) and (infeasibility := self._overlooked(entry)):
            entry = replace(entry, infeasibility=infeasibility)
        super()._absorb(entry)

    def _recounted(self, trial: Trial) -> Trial:
        evaluations = []
        for each in trial.evaluations:
            if infeasibility := self._overlooked(each):
                # Only the best replica was kept, so none of the others can be vouched for.
                metrics = {name: value for name, value in each.metrics.items() if name != "feasible"}
                each = replace(each, metrics=metrics | {"infeasibility": infeasibility})
            evaluations.append(each)
        return replace(trial, evaluations=tuple(evaluations))

    def _overlooked(self, found: Evaluation | SearchPoint) -> float:
        """How badly a solution that is recorded as feasible breaks the constraints."""
        if found.infeasibility or (problem := self._problems.get(found.instance)) is None:
            return 0.0
        if found.spins is None:  # it repeats the best so far
            best = self.best(found.instance)
            stands = best and not best.infeasibility and best.objective == found.objective
            return float(self.withdrawn and not stands)
        infeasibility = problem.infeasibility(problem.decode(found.spins))
        self.withdrawn |= bool(infeasibility)
        return infeasibility

    @cached_property
    def _problems(self) -> dict[int, Problem]:
        problems = {}
        for index, info in enumerate(self.info.instances):
            if info.has_constraints:
                from mipcrim_dist.driver.replay import reload_instance  # The driver takes a while to import.

                with suppress(InputError):
                    problems[index] = reload_instance(info, info.source, self)
        return problems
