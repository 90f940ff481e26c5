from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest

from mipcrim_dist.cli.app import main
from mipcrim_dist.cli.sweep import _winner
from mipcrim_dist.tracking import SweepFolder, SweepReader
from mipcrim_dist.tracking.report.overview import Overview
from tests.tracking.samples import (
    evaluation,
    info,
    instance,
    judged_sweep,
    other_dynamics,
    trial,
    whole_sweep,
)

MARKUP = r"<script>alert(1)</script> $\bad$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path):
    whole_sweep(
        tmp_path, info(MARKUP, instances=(instance(MARKUP, best_known=130),), config={"note": MARKUP})
    )
    assert main(["report", str(tmp_path)]) == 0
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"] * 4
    for fact in (
        f"Sweep {MARKUP}",
        "1.538",
        "Trial 3 is the winner",
        "the actor died",
        "mean energy",
        "at least 12 trials",
    ):
        assert fact in page.text
    assert len(list(tmp_path.glob("plots/*.png"))) == 4
    assert (tmp_path / "trials.parquet").is_file()


VARIANTS = {"variants": True, "variants_ahead": 19, "variants_run": 23}


@pytest.mark.parametrize(
    ("changes", "headline"),
    [
        ({}, "Trial 3 beats the default strategy by 3 ± 1.1"),
        ({"winner": 0, "default_kept": True, "error": 2.5}, "clearly better. The best one gained 3 ± 2.5"),
        (VARIANTS | {"tuned_hits": 9, "only_on_variants": True}, "default strategy on variants"),
        ({"variants": True}, "Runs on variants of the instance counted too"),
        (VARIANTS | {"tuned_hits": 9, "default_hits": 4}, "the default 4. It was ahead on 19 of 23 variants"),
        (
            VARIANTS | {"tuned_hits": 4, "default_hits": 9, "gain": -0.5},
            "others like it: it was ahead on 19 of 23. On the instance itself it gained -0.5 ± 1.1",
        ),
        (
            {"winner": 0, "default_kept": True, "tuned": [], "default": [], "gain": np.nan},
            "No other was compared",
        ),
    ],
)
def test_the_report_opens_with_the_verdict_and_says_what_ran(tmp_path, changes, headline):
    assert main(["report", str(judged_sweep(tmp_path, **changes))]) == 0
    text = Page(tmp_path / "report.html").text
    assert text.index(headline) < text.index("Best objective")
    assert "best found by walk" in text and "in-place1.5940" in text and "0 (default)" in text
    assert (tmp_path / "plots" / "tuned_against_default.png").exists() == ("tuned" not in changes)


@pytest.mark.parametrize(("hits", "where"), [(4, "variants of the instance"), (12, "fresh seeds")])
def test_the_command_says_where_the_winner_was_better(tmp_path, hits, where):
    out = judged_sweep(tmp_path, **VARIANTS, tuned_hits=hits, default_hits=9)
    result = SimpleNamespace(winner=3, confirmed=True, default_kept=False)
    assert _winner(result, SweepReader(out)) == f"trial 3, better than the default on {where}"


def test_a_verdict_on_an_earlier_winner_is_not_shown(tmp_path):
    with SweepFolder.open(judged_sweep(tmp_path), info()) as folder:
        folder.end("stopped", winner=5)
        assert Overview(folder).headline.startswith("Trial 5 is the winner. It was not compared")


def test_a_solution_from_a_rerun_is_credited_to_the_trial_that_was_rerun(tmp_path):
    with SweepFolder.open(tmp_path, info()) as folder:
        folder.record(trial(7))
        folder.record(trial(0, stage="confirmation", confirms=7, evaluations=(evaluation(0, objective=999),)))
    assert main(["report", str(tmp_path)]) == 0
    assert "trial 7, rerun on a fresh seed" in Page(tmp_path / "report.html").text


def test_a_sweep_with_no_trial_has_a_report(tmp_path):
    SweepFolder.open(tmp_path, info()).close()
    assert main(["report", str(tmp_path), "--output", str(tmp_path / "new" / "empty.html")]) == 0
    assert "no solution yet" in Page(tmp_path / "new" / "empty.html").text


@pytest.mark.parametrize("first", [trial, other_dynamics])
def test_trials_of_any_dynamics_are_reported(tmp_path, first):
    with SweepFolder.open(tmp_path, info()) as folder:
        for made in (first(0), other_dynamics(1), other_dynamics(2)):
            folder.record(made)
        folder.end("finished", winner=2)
    assert main(["report", str(tmp_path)]) == 0
    text = Page(tmp_path / "report.html").text
    assert "in-place" in text and "at a fixed cost" in text


def test_values_beyond_floats_do_not_cost_the_report(tmp_path):
    with SweepFolder.open(tmp_path, info(instances=(instance(maximize=False),))) as folder:
        for number in range(6):
            run = evaluation(number, objective=10 ** (305 + number) + 1, raw_energies=np.full(4, -1e307))
            folder.record(trial(number, evaluations=(run,), score=float("inf")))
    assert main(["report", str(tmp_path)]) == 0
    assert str(10**305 + 1) in Page(tmp_path / "report.html").text


def test_sweeps_are_compared_on_the_instances_that_they_share(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    whole_sweep("tpe", info(config={"sampler": "tpe", "replicas": 4}))
    renamed = instance("copy", fingerprint=instance().fingerprint)
    whole_sweep("grid", info(config={"sampler": "zoom-grid", "replicas": 4}, instances=(renamed,)))
    SweepFolder.open("empty", info(config={"replicas": 4}, instances=(instance("other"),))).close()
    assert main(["report", "tpe", "grid", "empty"]) == 0
    page = Page(tmp_path / "comparison.html")
    assert len(page.links) == 2
    assert "samplertpezoom-grid–" in page.text
    assert "replicas" not in page.text


@pytest.mark.parametrize("command", ["report", "sync", "ui"])
def test_a_folder_with_no_sweep_is_bad_input(tmp_path, capsys, command):
    assert main([command, str(tmp_path / "typo")]) == 2
    assert "typo is not a sweep folder" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_importance_finds_the_parameter_that_matters_despite_a_collapse(tmp_path):
    with SweepFolder.open(tmp_path, info()) as folder:
        for number in range(80):
            made = trial(number)
            folder.record(
                trial(number, sample=made.sample | {"fixed": 1}, score=made.score if number else 1e9)
            )
        shares = Overview(folder).importances()
    assert shares.pop("noise") > 0.7
    assert shares.keys() == {"ratio", "schedule"}
    assert max(shares.values()) < 0.15


def test_actor_use_leaves_out_the_time_between_drivers(tmp_path):
    for first, starts in ((0, [0, 3]), (2, [1000])):
        with SweepFolder.open(tmp_path, info()) as folder:
            for number, start in enumerate(starts, first):
                folder.record(trial(number, evaluations=(evaluation(0, started=start, seconds=1.0),)))
            overview = Overview(folder)
    np.testing.assert_allclose([overview.seconds, overview.busy], [5, 3 / 5])


def test_actor_use_counts_the_start_up_and_a_replaced_actor_once(tmp_path):
    with SweepFolder.open(tmp_path, info()) as folder:
        opened = folder.openings[0].at
        for number, (worker, start) in enumerate([("a", 6), ("b", 6), ("c", 8), ("b", 8)]):
            run = evaluation(0, worker=worker, started=opened + start, seconds=1.5)
            folder.record(trial(number, evaluations=(run,)))
        overview = Overview(folder)
    np.testing.assert_allclose([overview.start_up, overview.seconds, overview.busy], [6, 9.5, 6 / 19])
