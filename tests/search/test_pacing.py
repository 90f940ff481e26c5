import pytest

from mipcrim_dist import load
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.pacing import Pacing

MODEL = load("torus:side=20,seed=0").ising


class PaperClock(Budget):
    left = 0.0

    def seconds_left(self):
        return self.left


def planned_steps(seconds, step_seconds, separable):
    budget, pacing, runs = PaperClock(), Pacing(MODEL, None), []
    budget.left = seconds
    pacing.begin(budget, threads=2)
    while length := pacing.next_length(0.0, separable):
        runs.append(length.steps)
        budget.left = max(budget.left - length.steps * step_seconds, 0.0)
        pacing.observe(length.steps, length.steps * step_seconds)
    return runs


@pytest.mark.parametrize("seconds", range(20, 70, 5))
def test_a_huge_problem_gives_most_of_its_time_to_one_run(seconds):
    runs = planned_steps(seconds, 0.03, separable=False)
    assert sum(runs) * 0.03 == pytest.approx(seconds, rel=0.01)
    assert max(runs) > 0.8 * sum(runs)


def test_a_huge_lattice_gets_several_runs_to_recombine():
    runs = planned_steps(100, 0.03, separable=True)
    assert sum(steps >= 500 for steps in runs) >= 4
