"""What the plots share: their style, their scales, and the way from a figure to a PNG image."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mipcrim_dist.tracking.records import InstanceInfo, Numbers

_DPI = 110
BLUE, ORANGE, GREY, GREEN, SAND = "#0072b2", "#d55e00", "#a6adb4", "#009e73", "#f5e3b3"
_STYLE: Any = {
    "text.parse_math": False,  # a name with dollar signs is not a formula
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 12),
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
}


def png(draw: Callable[[Any], Figure | None], subject: object) -> bytes | None:
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"), io.BytesIO() as image:
        try:
            if (figure := draw(subject)) is None:
                return None
            figure.savefig(image, format="png", dpi=_DPI)
        except (ValueError, OverflowError) as error:
            # Values at the edge of the floats have no axis, which must not cost the rest of the report.
            figure, [[axes]] = new_figure(height=1)
            explain(axes, f"These values cannot be plotted: {error}")
            figure.savefig(image, format="png", dpi=_DPI)
        return image.getvalue()


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(8.4, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def typical_of(reference: Numbers, values: Numbers, lower_is_better: bool, least: float = 0.75) -> Numbers:
    """Which values are not far worse than the reference's median. One collapse would flatten a plot."""
    sign = 1 if lower_is_better else -1
    finite = sign * reference[np.isfinite(reference)]
    if len(finite) < 5:
        return np.isfinite(values)
    best, median, poor = np.quantile(finite, [0, 0.5, least])
    reach = max(median + 4 * (median - best), poor + (poor - best) / 2)
    typical: Numbers = np.isfinite(values) & ((sign * values <= reach) | (reach == best))
    return typical


def zoom(axes: Axes, instance: InstanceInfo, objectives: Numbers, keep: Sequence[float] = ()) -> int:
    """Leave the far outliers off the scale, and return how many they are."""
    typical = typical_of(objectives, objectives, not instance.maximize)
    if typical.any() and not typical.all():
        shown = [*objectives[typical], *keep, *filter(None, [instance.best_known])]
        margin = 0.06 * (max(shown) - min(shown)) or 1
        axes.set_ylim(min(shown) - margin, max(shown) + margin)
    return int((~typical).sum())


def mark_best_known(axes: Axes, instance: InstanceInfo) -> None:
    if instance.best_known is not None:
        axes.axhline(instance.best_known, color=GREEN, linestyle="--", linewidth=1, label="best known")


def objective_label(instance: InstanceInfo) -> str:
    return f"objective ({'higher' if instance.maximize else 'lower'} is better)"


def explain(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", va="center", color="#555555", transform=axes.transAxes)
    axes.set_axis_off()


def short(name: str) -> str:
    name = "".join(each if each.isprintable() else "?" for each in name)
    return name if len(name) <= 32 else f"{name[:31]}…"
