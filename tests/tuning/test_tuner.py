"""The study, and what is particular to single samplers, on a made-up score."""

import math
import subprocess
import sys
from statistics import median

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend, JournalStorage

from mipcrim_dist.tuning import Outcome, ParameterSpace, confirmation_seeds, trial_seed
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.study import StudyLog
from mipcrim_dist.tuning.tuner import Tuner
from tests.tuning.support import drive


def tuner_of(sampler="tpe", spec=None, base="paper"):
    return Tuner(RegionSampler(ParameterSpace(spec, base), sampler))


def bowl(point):
    return Outcome(math.log(point["tau"] / 0.3) ** 2 + math.log(point["lambda"] / 0.04) ** 2)


@pytest.mark.parametrize("sampler", ["tpe", "cmaes", "zoom-grid"])
def test_a_sampler_closes_in_with_many_trials_in_flight(sampler):
    record = drive(tuner_of(sampler), 330, bowl, in_flight=16)
    scores = [outcome.score for _, _, outcome in record]
    assert median(scores[-50:]) < median(scores[:15]) / 3
    assert min(scores) < 0.03


def test_the_grid_zooms_in_on_its_best_point():
    spec = {"pull": 0.5, "curvature": 0.5, "lambda": 0.04, "tau": {"low": 1, "high": 7}}
    tuner = tuner_of("zoom-grid", spec)
    record = drive(tuner, 7, lambda point: Outcome(abs(point["tau"] - 4.1)))
    taus = [round(point["tau"], 9) for _, point, _ in record]
    assert [set(taus[:3]), set(taus[3:5]), set(taus[5:])] == [{2, 4, 6}, {3, 5}, {3.5, 4.5}]


def test_the_study_that_tpe_reads_stays_short():
    record, tuner = drive(tuner_of("random"), 400, bowl), tuner_of()
    for trial in record:
        tuner.restore(*trial)
    tuner.ask()
    study = tuner.sampler._inner[0]._excerpt
    assert len(study.trials) <= 201
    assert study.best_params["tau"] == tuner.ranking.points[tuner.ranking.order[0]]["tau"]


@pytest.mark.parametrize("sampler", ["tpe", "cmaes"])
def test_collapsed_trials_do_not_attract_the_sampler(sampler):
    def lure(point):
        return Outcome(-1, collapsed=True) if point["tau"] > 0.1 else Outcome(0.1 - point["tau"])

    tuner = tuner_of(sampler)
    record = drive(tuner, 100, lure)
    assert all(0.05 < tuner.ranking.points[number]["tau"] <= 0.1 for number in tuner.sampler.entrants(3))
    assert sum(outcome.collapsed for _, _, outcome in record[50:]) < 25


def test_finalists_are_complete_trials_when_there_are_any():
    tuner = tuner_of()
    assert not tuner.sampler.entrants(3)
    outcomes = [None, Outcome(-3, collapsed=True), Outcome(-2, -2, pruned=True), Outcome(-0.5), Outcome(-1)]
    leaders = []
    for number, outcome in enumerate(outcomes):
        tuner.ask()
        tuner.tell(number, outcome)
        leaders.append(tuner.sampler.entrants(3))
    assert leaders == [[], [1], [2], [3], [4, 3]]
    with pytest.raises(ValueError, match="not in flight"):
        tuner.tell(4, Outcome(0))


def test_the_bar_follows_the_probes_of_the_leading_trials():
    tuner = tuner_of("random")
    for number in range(20):
        assert (tuner.prune_above(tuner.ask()[0]) == math.inf) == (number < 8)
        tuner.tell(number, Outcome(number, probe_score=number))
    assert 5 < tuner.prune_above(20) < 7
    for _ in range(3):
        tuner.tell(tuner.ask()[0], Outcome(-1, probe_score=18))
    assert 14 < tuner.prune_above(23) < 18


@pytest.mark.parametrize("options", [{"spec": {"steps": [1, 2]}}, {"steps": 100}])
def test_nothing_is_pruned_in_a_grid_or_in_short_trials(options):
    assert Tuner(RegionSampler(ParameterSpace(**options))).prune_above(0) is None


def test_confirmations_have_fresh_seeds():
    assert not {trial_seed(7, number) for number in range(500)} & set(confirmation_seeds(7, 50))
    assert len({trial_seed(7, number) for number in range(500)}) == 500


def test_the_log_holds_each_ended_trial_under_its_number_and_none_that_runs(tmp_path):
    def saved():
        (file := tmp_path / "optuna.log").write_bytes(b"".join(log.lines))
        return optuna.load_study(study_name=None, storage=JournalStorage(JournalFileBackend(str(file))))

    tuner, log = tuner_of("random", {"beta1": [0.1, 0.2], "noise": 1}, "full"), StudyLog(7)
    points = dict(tuner.ask() for _ in range(6))
    for number, outcome in ((1, Outcome(-2, -2, True)), (4, Outcome(-3, -1)), (0, None), (2, Outcome(-1))):
        log.add(tuner.tell(number, outcome), 1e9, 1e9 + number)
    assert len(saved().trials) == 3
    log.complete()
    study = saved()
    ends = [("FAIL", None), ("PRUNED", -2), ("COMPLETE", -1), ("WAITING", None), ("COMPLETE", -3)]
    assert [(trial.state.name, trial.value) for trial in study.trials] == ends
    best = study.best_trial
    assert best.params | best.user_attrs["fixed"] == points[4] and best.user_attrs["fixed"]["noise"] == 1
    assert (best.intermediate_values, best.duration.seconds) == ({0: -1, 1: -3}, 4)
    assert best.distributions["beta1"] == CategoricalDistribution((0.1, 0.2))
    assert best.distributions["steps"] == IntDistribution(1, 10, log=True)
    assert best.distributions["step"] == FloatDistribution(0.5, 30, log=True)
    assert study.user_attrs == {"format_version": 7}


def test_a_worker_does_not_load_optuna():
    code = "import sys, mipcrim_dist.tuning; print({'optuna', 'torch', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
