"""How tuning and confirming share a time limit with the search stage."""

import math

from mipcrim_dist.driver.plan import Plan
from mipcrim_dist.tracking import Trial

# The shares of a time limit that tuning and confirming get, while a longer search can still gain.
_TUNING, _CONFIRMING = 0.15, 0.075
# They get more once the answer has settled: so many trials have ended at it, and this share since the first.
_SETTLED_TUNING, _SETTLED_BOTH = 0.4, 0.9
_SETTLED_AFTER, _SETTLED_SHARE = 4, 1 / 6
_ASKED_TUNING = 0.5  # the most for a number of trials that the user gave
_TUNING_FOR_A_SOLVE_TIME = 0.25  # the race gets the rest, as its runs are long
_MOST_CONFIRMING = 0.25  # beside a search stage of a set length
# Tuning no longer pays once this many trials, and half of all, have brought no new leader.
_PATIENCE = 100


class Timetable:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # A search stage of a set length has its share of a time limit set aside from the start.
        self.limit = (plan.config.time_limit or math.inf) - (plan.search_seconds or 0.0) * len(plan.problems)
        self._at_best = self._since_best = 0  # trials, from the one that found the best answer
        self._trials = self._trials_to_leader = 0
        self._trial_seconds = 0.0

    @property
    def settled(self) -> bool:
        """An answer that few trials reach is a hard one, which a longer search may well better."""
        return self._at_best >= max(_SETTLED_AFTER, _SETTLED_SHARE * self._since_best)

    def take_in(self, trial: Trial, improved: bool, at_best: bool, leads: bool) -> None:
        """Whether it bettered an answer, ended at a feasible best one everywhere, and has the best score."""
        if improved:
            self._at_best = self._since_best = 0
        self._at_best += at_best
        self._trials += trial.stage == "tuning"
        if trial.state == "complete":
            self._since_best += 1
            self._trial_seconds = sum(evaluation.seconds for evaluation in trial.evaluations)
        if leads:
            self._trials_to_leader = self._trials

    def tuning_is_over(self, clock: float, actors: int, overdue: int) -> bool:
        """`overdue` of the actors are silent, so the others will have to repeat their trials."""
        plan, asked = self._plan, self._plan.trials is not None
        stalled = not asked and self._trials - self._trials_to_leader >= max(_PATIENCE, self._trials / 2)
        if plan.config.solve_time:
            return stalled or clock >= self.limit * (_ASKED_TUNING if asked else _TUNING_FOR_A_SOLVE_TIME)
        if plan.search_seconds is not None:
            runs = plan.confirm * plan.confirm_seeds + overdue
            # One round more than those take, for the tuning trials that are still under way.
            rounds = math.ceil(runs / max(actors - overdue, 1)) + 1
            return clock >= self.limit - min(rounds * self._trial_seconds, self.limit * _MOST_CONFIRMING)
        share = _ASKED_TUNING if asked else _SETTLED_TUNING if self.settled else _TUNING
        return stalled or clock >= self.limit * share

    def confirming_ends(self, tuning_seconds: float, for_class: bool) -> float:
        if self._plan.search_seconds is not None:
            return self.limit
        # A better answer from a confirming run shows that the search can gain after all.
        if for_class and self.settled:
            return self.limit * _SETTLED_BOTH
        return tuning_seconds + self.limit * _CONFIRMING
