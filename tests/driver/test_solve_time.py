"""The race at the user's solve time, and the verdict over several instances."""

from collections import Counter
from dataclasses import replace

import pytest

from experiments.benchmarks.in_process import simulated_sweep
from mipcrim_dist import InputError, load
from mipcrim_dist.cluster.worker import Worker
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.confirmation import standing_verdict
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.tracking import SweepFolder, SweepReader
from mipcrim_dist.tracking.export import export
from mipcrim_dist.tracking.outcome import headline, verdict_of
from mipcrim_dist.tracking.standing import Standing
from tests.programs import knapsack
from tests.tracking.samples import evaluation, info, instance, trial
from tests.tracking.support import attached, deliver

GRAPHS = [f"er:n=70,degree=8,seed={seed}" for seed in (1, 2)]
SETTINGS = {"trials": 10, "solve_time": 0.04, "confirm_seeds": 8}


def matches(sweep):
    return [each for each in sweep.trials() if each.stage == "confirmation"]


@pytest.fixture(scope="module")
def won(tmp_path_factory):
    """A sweep whose default ends each match short."""
    real = Worker.match

    def handicapped(self, task):
        runs = zip(task.strategies, real(self, task), strict=True)
        return [run if strategy else replace(run, objective=run.objective - 10) for strategy, run in runs]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Worker, "match", handicapped)
        return simulated_sweep(list(map(load, GRAPHS)), tmp_path_factory.mktemp("won"), 2, **SETTINGS)


def test_fewer_finalists_run_longer_until_one_meets_the_default_at_the_solve_time(won):
    sweep, trials = won
    rungs = {}
    for run in matches(sweep):
        rungs.setdefault(run.extra["solve_time"], []).append(run)
    entrants = {seconds: {run.confirms for run in runs} for seconds, runs in rungs.items()}
    assert {seconds: len(each) for seconds, each in entrants.items()} == {0.0025: 4, 0.01: 2, 0.04: 2}
    winner = trials.winner()
    assert entrants[0.04] == {0, winner.number} and winner.number in entrants[0.01] < entrants[0.0025]
    assert winner.confirmed and not winner.default_kept
    assert Counter(run.evaluations[0].instance for run in rungs[0.04]) == {0: 8, 1: 8}
    assert len({run.seed for run in matches(sweep)}) == 3 * 8
    assert sweep.recall("calibration")["cost"] <= 0.01


def test_the_pages_give_the_verdict_over_all_instances(won):
    sweep, _ = won
    assert "at 0.04 s. It was ahead in 8 and behind in 0 of 8 pairs of runs on all 2 instances" in headline(
        sweep
    )
    export(sweep)
    report = (sweep.path / "report.html").read_text(encoding="utf-8")
    assert "Pairs of runs" in report and f"Objective on {sweep.info.label(0)}" in report
    assert "<th>length</th>" in report
    parent, _ = deliver(attached(sweep.path))
    assert parent.data.metrics["gain_percent"] > 0 and "gain" not in parent.data.metrics
    assert parent.data.tags["objective_of"] == sweep.info.label(0)


def test_a_race_of_ties_ends_early_keeps_the_default_and_is_not_run_again(tmp_path):
    problems = [knapsack(seed, n=8)[0] for seed in range(2)]
    settings = SETTINGS | {"confirm": 1}
    sweep, trials = simulated_sweep(problems, tmp_path, 1, **settings)
    overall = verdict_of(sweep).standing.overall
    assert trials.winner().default_kept and (overall.pairs, overall.ahead, overall.behind) == (3, 0, 0)
    assert "stays at 0.04 s: no finalist was clearly better" in headline(sweep)
    assert simulated_sweep(problems, tmp_path, 1, **settings)[0].count() == sweep.count()
    other, _ = simulated_sweep(problems, tmp_path, 1, **settings | {"solve_time": 0.02})
    assert verdict_of(other).standing.solve_time == 0.02 and other.count("tuning") == 10


def test_several_instances_get_such_a_verdict_with_no_solve_time_too(tmp_path):
    sweep, _ = simulated_sweep(list(map(load, GRAPHS)), tmp_path, 1, trials=10, confirm=1, confirm_seeds=3)
    assert "of 6 pairs of runs on all 2 instances" in headline(sweep)


def test_a_match_on_a_later_instance_is_credited_with_its_answer(tmp_path):
    with SweepFolder.open(tmp_path, info(instances=(instance("a"), instance("b")))) as folder:
        runs = (evaluation(0, instance=1),)
        folder.record(trial(0, stage="confirmation", evaluations=runs, extra={"found_by": ["tabu"]}))
    assert SweepReader(tmp_path).best(1).found_by == "tabu"


def verdict(*instances):
    """Each instance is a list of pairs of objectives, the finalist's first. None is infeasible."""

    def run(index, objective):
        broken = {"infeasibility": 1.0} if objective is None else {}
        return evaluation(0, instance=index, objective=objective or 0, metrics=broken)

    pairs = [(run(k, ours), run(k, theirs)) for k, own in enumerate(instances) for ours, theirs in own]
    return standing_verdict(Standing.of(7, pairs, [instance()] * len(instances), 1.0), 1)


@pytest.mark.parametrize(
    ("instances", "wins"),
    [
        ([[(101, 100)] * 3, [(11, 10)] * 3], True),
        ([[(101, 100)] * 3, [(11, 10)] * 2], False),  # too few to tell
        ([[(100, None)] * 3, [(10, None)] * 3], True),
        ([[(10**6 + 1000, 10**6)] * 20, [(9, 10)], [(9, 10)]], False),  # one large instance does not decide
        ([[(101, 100)] * 20 + [(50, 100)]], False),  # a rare large loss
        ([[(101, 100)] * 20 + [(None, 100)]], False),
        ([[(0.1 + 0.2, 0.3)] * 20], False),
    ],
)
def test_a_winner_is_clearly_ahead_on_the_instances_as_a_whole(instances, wins):
    assert verdict(*instances)["winner"] == (7 if wins else 0)


def test_each_instance_is_scaled_by_its_own_objective():
    assert verdict([(1010, 1000)], [(103, 100)])["standing"]["overall"]["gain_percent"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time_limit": 30}, "needs at least 40 s"),
        ({"space": "full"}, "space strategies"),
        ({"confirm": 0}, "race"),
    ],
)
def test_a_solve_time_that_cannot_be_raced_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        make_plan(load_config("sk:n=5", {"solve_time": 10} | settings))
