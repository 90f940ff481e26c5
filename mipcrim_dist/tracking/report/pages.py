"""A sweep's HTML report, and the comparison of several."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mipcrim_dist.tracking.folder.files import save, writing
from mipcrim_dist.tracking.records import cells, dotted
from mipcrim_dist.tracking.report.drawing import png
from mipcrim_dist.tracking.report.overview import FEWEST_FOR_IMPORTANCE, Overview
from mipcrim_dist.tracking.report.plots import MOST_INSTANCES, PLOTS, comparison
from mipcrim_dist.tracking.report.rendering import REPORT, render


def write_report(overview: Overview, path: Path | None = None) -> Path:
    """Write the sweep's report. In its own folder, which is the default, the plots go beside it."""
    plots = {name: png(draw, overview) for name, draw in PLOTS.items()}
    if path is None:
        path = overview.sweep.path / REPORT
        for name, image in plots.items():
            file = path.parent / "plots" / f"{name}.png"
            if image:
                save(file, image)
            else:
                with writing(file):
                    file.unlink(missing_ok=True)
    limits = {"most_instances": MOST_INSTANCES, "fewest": FEWEST_FOR_IMPORTANCE}
    render("sweep.html.j2", path, overview=overview, plots=plots, **limits)
    return path


def write_comparison(overviews: Sequence[Overview], path: Path) -> Path:
    """Sweeps are drawn together where their instances have the same content, whatever its name."""
    sweeps = list(zip(_labels(overviews), overviews, strict=True))
    sharing: dict[tuple[str, bool], list[tuple[str, Overview, int]]] = defaultdict(list)
    for label, overview in sweeps:
        for index, instance in enumerate(overview.info.instances):
            sharing[instance.fingerprint, instance.maximize].append((label, overview, index))
    groups = [(entries, png(comparison, entries)) for entries in sharing.values()]
    settings = _side_by_side([dotted(each.info.config) for each in overviews])
    differing = {name: values for name, values in settings.items() if any(v != values[0] for v in values)}
    winners = _side_by_side([cells(each.winner.sample) if each.winner else {} for each in overviews])
    render("comparison.html.j2", path, sweeps=sweeps, groups=groups, settings=differing, winners=winners)
    return path


def _labels(overviews: Sequence[Overview]) -> list[str]:
    """The first of name, folder name and path that tells the sweeps apart."""
    names = [each.info.name for each in overviews]
    folders = [each.sweep.path for each in overviews]
    tails = ([Path(*each.parts[-depth:]).as_posix() for each in folders] for depth in (1, 2))
    return next((each for each in (names, *tails) if len(set(each)) == len(each)), list(map(str, folders)))


def _side_by_side(columns: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for column in columns for name in column)
    return {name: [column.get(name) for column in columns] for name in names}
