"""The plots of a sweep, and of several side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mipcrim_dist.tracking.records import Evaluation, InstanceInfo, Numbers, SearchPoint, as_float
from mipcrim_dist.tracking.report import drawing
from mipcrim_dist.tracking.report.drawing import BLUE, GREEN, GREY, ORANGE, SAND, explain, new_figure, short
from mipcrim_dist.tracking.report.overview import START_UP, Overview

MOST_INSTANCES = 6
_STATE_COLOURS = {"complete": BLUE, "pruned": GREY}


def _shown(overview: Overview) -> range:
    return range(min(len(overview.info.instances), MOST_INSTANCES))


def _tuned_against_default(overview: Overview) -> Figure | None:
    verdict, instance = overview.verdict, overview.info.instances[0]
    if verdict is None or not verdict.tuned or len(verdict.tuned) != len(verdict.default):
        return None
    figure, [[runs, gains]] = new_figure(1, 2, height=2.8)
    seeds = np.arange(1, len(verdict.tuned) + 1)
    name = "best finalist" if verdict.default_kept else f"trial {verdict.winner}"
    runs.vlines(seeds, verdict.default, verdict.tuned, color=GREY, linewidth=1)
    runs.plot(seeds, verdict.default, "o", color="#56616b", fillstyle="none", markersize=8, label="default")
    runs.plot(seeds, verdict.tuned, "o", color=ORANGE, markersize=5, label=name)
    runs.set(
        title=f"Both on {short(instance.name)}, with the same fresh seeds",
        ylabel=drawing.objective_label(instance),
    )
    gains.axhline(0, color="#56616b", linewidth=1)
    differences = np.subtract(verdict.tuned, verdict.default) * (1 if instance.maximize else -1)
    gains.plot(seeds, differences, "o", color=ORANGE, markersize=5)
    if verdict.gain is not None:
        gains.axhline(verdict.gain, color=BLUE, label="mean gain")
        if verdict.error:
            band = verdict.gain - 2 * verdict.error, verdict.gain + 2 * verdict.error
            gains.axhspan(*band, color=BLUE, alpha=0.15, linewidth=0, label="± 2 standard errors")
    gains.set(title="Gain over the default", ylabel="above 0 is better")
    for axes in (runs, gains):
        axes.set(xlabel="rerun", xlim=(0.5, len(seeds) + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _best_so_far(overview: Overview) -> Figure | None:
    if all(best is None or best.infeasibility for best in map(overview.sweep.best, _shown(overview))):
        return None
    searched = any(overview.sweep.search_history(index) for index in _shown(overview))
    figure, grid = new_figure(len(_shown(overview)), 1 + searched)
    for index, row in zip(_shown(overview), grid, strict=True):
        instance, axes = overview.info.instances[index], row[0]
        objectives = _objectives(overview, index)
        states = np.array([trial.state for trial, _ in overview.evaluations(index)], dtype=str)
        counts = np.arange(1, len(objectives) + 1)
        for state, colour in _STATE_COLOURS.items():
            if (chosen := states == state).any():
                axes.plot(counts[chosen], objectives[chosen], ".", color=colour, alpha=0.6, label=state)
        axes.step(
            counts, _running_best(instance, objectives), where="post", color=ORANGE, label="best so far"
        )
        drawing.mark_best_known(axes, instance)
        infeasible = int(np.isnan(objectives).sum())
        hidden = drawing.zoom(axes, instance, objectives[~np.isnan(objectives)])
        left_out = [f"{hidden} poor ones are off the scale"] if hidden else []
        left_out += [f"{infeasible} infeasible ones are left out"] if infeasible else []
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(
            title=f"Tuning on {short(instance.name)}",
            xlabel="trials finished" + "".join(f"\n({note})" for note in left_out),
            ylabel=drawing.objective_label(instance),
        )
        if infeasible == len(objectives) > 0:
            explain(axes, "No trial found a feasible solution")
        if searched:
            _search(row[1], overview, index)
    figure.legend(*grid[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _search(axes: Axes, overview: Overview, index: int) -> None:
    instance, history = overview.info.instances[index], overview.sweep.search_history(index)
    if not history:
        explain(axes, "No search on this instance")
        return
    if history[-1].infeasibility:
        explain(axes, "The search found no feasible solution")
        return
    bests = _running_best(instance, _if_feasible(history))
    axes.step(
        [each.seconds for each in history], bests, ".-", where="post", color=ORANGE, label="best so far"
    )
    drawing.mark_best_known(axes, instance)
    axes.set(title="Search", xlabel="seconds of search", xlim=(0, None))


def _importance(overview: Overview) -> Figure | None:
    shares = {name: share for name, share in overview.importances().items() if share >= 0.01}
    if not shares:
        return None
    figure, [[axes]] = new_figure(height=max(1.8, 0.9 + 0.24 * len(shares)))
    axes.set_title("Parameter importance")
    bars = axes.barh(list(shares), list(shares.values()), color=BLUE, height=0.65)
    axes.bar_label(bars, fmt="{:.0%}", padding=3)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(
        xlabel="share of the variance in trials' ranks that the parameter explains alone",
        xlim=(0, max(0.1, 1.1 * max(shares.values()))),
    )
    return figure


def _admissible_region(overview: Overview) -> Figure | None:
    """With r = 3βλ²/α, the condition 3βλ² < α < βλ² + γ reads r < 1 and α/γ < 1/(1 − r/3)."""
    places = {trial.number: at for trial, each in overview.evaluations(0) if (at := _place_in_region(each))}
    if not places:
        return None
    figure, [[axes]] = new_figure(height=3.8)
    axes.set_title("MiP-CRIM's samples in the admissible region")
    ratios = np.linspace(0, 1, 50)
    axes.fill_between(ratios, 1 / (1 - ratios / 3), color=GREEN, alpha=0.13, linewidth=0, label="admissible")
    ranks = {trial.number: rank for rank, trial in enumerate(overview.ranked, 1) if trial.number in places}
    if others := [at for number, at in places.items() if number not in ranks]:
        axes.scatter(*np.transpose(others), s=14, marker="x", color=GREY, linewidths=0.8, label="pruned")
    if ranks:
        worst_first = list(ranks)[::-1]
        x, y = np.transpose([places[number] for number in worst_first])
        dots = axes.scatter(x, y, c=[ranks[number] for number in worst_first], s=20, cmap="viridis")
        bar = figure.colorbar(dots, label="rank by score (1 is best)", ticks=MaxNLocator(integer=True))
        bar.ax.invert_yaxis()
    if (winner := overview.winner) and winner.number in places:
        axes.plot(*places[winner.number], "*", color=ORANGE, markersize=14, label=f"trial {winner.number}")
    heights = [y for _, y in places.values()]
    if min(heights) < 0.01 or max(heights) > 10:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    axes.set(xlabel="3βλ² / α", ylabel="α / γ")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _place_in_region(evaluation: Evaluation) -> tuple[float, float] | None:
    values = evaluation.parameters
    attractor = values.get("attractor", "polynomial")
    drawable = attractor == "quadratic" or (attractor == "polynomial" and values.get("k", 1) == 1)
    if not (drawable and values.get("alpha") and values.get("gamma")):
        return None
    if attractor == "polynomial" and None in (values.get("beta"), values.get("lambda")):
        return None
    quartic = 0.0 if attractor == "quadratic" else values["beta"] * values["lambda"] ** 2
    return 3 * quartic / values["alpha"], values["alpha"] / values["gamma"]


def _distributions(overview: Overview) -> Figure | None:
    if not overview.ranked:
        return None
    figure, grid = new_figure(len(_shown(overview)), 2)
    for index, (energy, sync) in zip(_shown(overview), grid, strict=True):
        name = short(overview.info.instances[index].name)
        runs = [each for trial, each in overview.evaluations(index) if trial.state == "complete"]
        energy.set_title(f"Replicas' energies on {name}")
        sync.set_title("Replicas' sync")
        for axes, column, lower_is_better in ((energy, "energies", True), (sync, "syncs", False)):
            if not runs:
                explain(axes, "No trial is complete")
                continue
            before, after = (_pooled(runs, each) for each in (f"raw_{column}", column))
            hidden = _histograms(axes, before, after, lower_is_better)
            note = f" (the worst {hidden} values are off the scale)" if hidden else ""
            axes.set(xlabel=("energy" if lower_is_better else "sync") + note, ylabel="replicas")
    return figure


def _pooled(runs: Sequence[Evaluation], column: str) -> Numbers:
    held = (getattr(run, column) for run in runs)
    return np.concatenate([np.empty(0), *(each for each in held if each is not None)])


def _histograms(axes: Axes, before: Numbers, after: Numbers, lower_is_better: bool) -> int:
    both = np.concatenate([before, after])
    kept = both[drawing.typical_of(before if len(before) else after, both, lower_is_better, least=0.88)]
    low, high = (kept.min(), kept.max()) if len(kept) else (0.0, 0.0)
    margin = 0.0 if high - low > 1e-9 * abs(high) else max(abs(high) * 0.01, 1e-3)
    edges = np.linspace(low - margin, high + margin, 32).tolist()
    if len(before):
        axes.hist(before, edges, histtype="stepfilled", color=GREY, label="before descent")
    axes.hist(after, edges, histtype="step", color=BLUE, linewidth=1.5, label="after descent")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.legend(loc="upper right" if lower_is_better else "upper left")
    return len(both) - len(kept)


def _actor_use(overview: Overview) -> Figure | None:
    if overview.busy is None:
        return None
    names = {each.worker for each in overview.spans if each.state != START_UP}
    workers = sorted(names, key=lambda name: (len(name), name))
    figure, [[axes]] = new_figure(height=min(1.5 + 0.2 * len(workers), 10))
    for each in overview.spans:
        if each.state == START_UP:
            axes.axvspan(each.start, each.start + each.seconds, color=SAND, linewidth=0)
    # White edges part the trials for as long as there are pixels to spare.
    edge = 0.5 if len(overview.spans) < 150 * len(workers) and len(overview.spans) < 2000 else 0
    for row, worker in enumerate(workers):
        spans = [each for each in overview.spans if each.worker == worker]
        colours = [_STATE_COLOURS.get(each.state, GREY) for each in spans]
        stretches = [(each.start, each.seconds) for each in spans]
        axes.broken_barh(stretches, (row - 0.4, 0.8), facecolors=colours, edgecolor="white", linewidth=edge)
    every = 1 + len(workers) // 48
    axes.set_yticks(range(0, len(workers), every), [short(name) for name in workers[::every]])
    axes.invert_yaxis()
    axes.set(
        title=f"Actor use: busy {overview.busy:.0%} of the time, with {overview.start_up:.1f} s of start-up",
        xlabel="seconds from the sweep's start to the end of tuning",
        xlim=(0, None),
    )
    keys = [Patch(color=colour, label=state) for state, colour in ({START_UP: SAND} | _STATE_COLOURS).items()]
    figure.legend(handles=keys, loc="outside right upper")
    return figure


def comparison(entries: Sequence[tuple[str, Overview, int]]) -> Figure:
    """The sweeps that share an instance, each as its label, its overview and the instance's index there."""
    figure, [[by_trials, by_work]] = new_figure(1, 2, height=3.4 + 0.1 * len(entries))
    instance = entries[0][1].info.instances[entries[0][2]]
    objectives = np.concatenate([_objectives(overview, index) for _, overview, index in entries])
    lines, curves = [], []
    for _, overview, index in entries:
        bests = _running_best(instance, _objectives(overview, index))
        lines += by_trials.step(np.arange(1, len(bests) + 1), bests, where="post")
        by_work.step(
            np.cumsum([each.seconds for _, each in overview.evaluations(index)]), bests, where="post"
        )
        curves.append(bests)
    for axes in (by_trials, by_work):
        drawing.mark_best_known(axes, instance)
        drawing.zoom(
            axes, instance, objectives, keep=[each[-1] for each in curves if np.isfinite(each).any()]
        )
    by_trials.xaxis.set_major_locator(MaxNLocator(integer=True))
    by_trials.set(
        title=f"Best so far on {short(instance.name)}",
        xlabel="trials finished",
        ylabel=drawing.objective_label(instance),
    )
    by_work.set_xlabel("actor-seconds of tuning")
    if np.isnan(objectives).all() and len(objectives):
        for axes in (by_trials, by_work):
            explain(axes, "No trial found a feasible solution")
    labels = [f" {short(label)}" for label, _, _ in entries]  # a legend drops a label that starts with "_"
    figure.legend(lines, labels, loc="outside lower center", ncols=3)
    return figure


def _objectives(overview: Overview, index: int) -> Numbers:
    return _if_feasible([each for _, each in overview.evaluations(index)])


def _if_feasible(found: Sequence[Evaluation | SearchPoint]) -> Numbers:
    """The objectives, with NaN, which is not drawn, for those of infeasible solutions."""
    return np.array([np.nan if each.infeasibility else as_float(each.objective) for each in found])


def _running_best(instance: InstanceInfo, objectives: Numbers) -> Numbers:
    bests: Numbers = (np.fmax if instance.maximize else np.fmin).accumulate(objectives)
    return bests


# Each gives None where the sweep has nothing to show in it.
PLOTS = {
    "tuned_against_default": _tuned_against_default,
    "best_so_far": _best_so_far,
    "importance": _importance,
    "admissible_region": _admissible_region,
    "distributions": _distributions,
    "actor_use": _actor_use,
}
