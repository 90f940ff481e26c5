"""What won, by how much, and where the time went: the driver's notes, as MLflow and the report tell them.

The notes are "verdict" and "stages", with the fields below. A folder may have neither.
"""

import math
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.records import Best, as_float, cells


@dataclass(frozen=True)
class Verdict:
    """The best finalist against the default. `gain` is in the objective's units, and positive is better."""

    winner: int
    default_kept: bool
    strategy: dict[str, Any]
    tuned: list[float]
    default: list[float]
    gain: float | None
    error: float | None
    hits: tuple[int, int] = (0, 0)  # how often each reached the sweep's best objective, at equal cost
    variants: bool = False  # the choice also went by runs on variants of the instance
    on_variants: tuple[int, int] = (0, 0)  # on how many of them the finalist was ahead, and out of how many
    wins_only_on_variants: bool = False
    # If any rerun was infeasible, the objectives do not compare and are left out. This says it in words.
    feasible_reruns: str = ""


@dataclass(frozen=True)
class Part:
    """A dynamics or an operator, with its share of a stage."""

    name: str
    seconds: float | None
    gain: float | None
    calls: int | None


@dataclass(frozen=True)
class StageRecord:
    name: str
    strategy: str
    seconds: float | None
    parts: list[Part]
    found_by: str | None


def verdict_of(sweep: SweepReader) -> Verdict | None:
    note = sweep.recall("verdict")
    # A resume that was stopped early can name another winner, of which the earlier verdict says nothing.
    if not note or (sweep.ended and sweep.ended.winner not in (None, note["winner"])):
        return None
    won, run = int(note.get("variants_ahead", 0)), int(note.get("variants_run", 0))
    hits = int(note.get("tuned_hits", 0)), int(note.get("default_hits", 0))
    # Earlier releases did not note it, and only their counts tell.
    only_on_variants = note.get("only_on_variants", 2 * won > run and hits[0] <= hits[1])
    verdict = Verdict(
        winner=note["winner"],
        default_kept=bool(note.get("default_kept")),
        strategy=cells(note.get("strategy") or {}),
        tuned=[as_float(each) for each in note.get("tuned") or ()],
        default=[as_float(each) for each in note.get("default") or ()],
        gain=_finite(note.get("gain")),
        error=_finite(note.get("error")),
        variants=bool(note.get("variants")),
        on_variants=(won, run),
        hits=hits,
        wins_only_on_variants=bool(only_on_variants) and not note.get("default_kept"),
    )
    # The note does not name the finalist that lost to the default.
    reruns = {
        trial: runs
        for trial, runs in sorted(sweep.feasible_reruns.items())
        if verdict.default_kept or trial in (0, verdict.winner)
    }
    if all(map(all, reruns.values())):
        return verdict
    counts = (
        f"{sum(runs)} of {len(runs)} for {f'trial {trial}' if trial else 'the default'}"
        for trial, runs in reruns.items()
    )
    return replace(verdict, tuned=[], default=[], gain=None, error=None, feasible_reruns=", ".join(counts))


def stages_of(sweep: SweepReader) -> list[StageRecord]:
    # Earlier releases also counted a step from one infeasible solution to another as a gain.
    gains = 0 not in unanswered(sweep)
    return [
        StageRecord(
            name=note["stage"],
            strategy=_in_words(note.get("strategy")),
            seconds=_finite(note.get("seconds")),
            parts=[
                Part(
                    name,
                    _finite(part.get("seconds")),
                    _finite(part.get("gain")) if gains else None,
                    part.get("calls"),
                )
                for name, part in (note.get("parts") or {}).items()
                if any(part.values())
            ],
            found_by=note.get("found_by"),
        )
        for note in sweep.recall("stages") or ()
    ]


def winner_of(sweep: SweepReader) -> int | None:
    """The trial that the driver named, if it has come that far."""
    if verdict := verdict_of(sweep):
        return verdict.winner
    return sweep.ended.winner if sweep.ended else None


def unanswered(sweep: SweepReader) -> list[int]:
    """The instances whose best solution breaks a constraint."""
    bests = map(sweep.best, range(len(sweep.info.instances)))
    return [best.instance for best in bests if best and best.infeasibility]


def lack_of_answer(sweep: SweepReader) -> str:
    """What a sweep must say first if it has no feasible solution. Otherwise nothing."""
    lacking, total = len(unanswered(sweep)), len(sweep.info.instances)
    where = f" for {lacking} of the {total} instances" if total > 1 else ""
    return f"No feasible solution was found{where}." if lacking else ""


def headline(sweep: SweepReader) -> str:
    """Whether there is an answer, what won and by how much, in sentences that hold no text of the user's."""
    return f"{lack_of_answer(sweep)} {_what_won(sweep)}".lstrip()


def _what_won(sweep: SweepReader) -> str:
    verdict, winner = verdict_of(sweep), winner_of(sweep)
    if winner is None:
        return "No winner has been chosen yet."
    if verdict and verdict.feasible_reruns:
        choice = (
            f"The default strategy (trial {winner}) stays: no finalist was clearly better."
            if verdict.default_kept
            else f"Trial {winner} beats the default strategy."
        )
        reason = f"not all reruns were feasible: {verdict.feasible_reruns}"
        return f"{choice} Objectives are not compared, as {reason}."
    if verdict is None or verdict.gain is None or not (verdict.tuned and verdict.default):
        if verdict and verdict.default_kept:
            return (
                f"The default strategy (trial {winner}) stays. No other was compared with it on fresh seeds."
            )
        return f"Trial {winner} is the winner. It was not compared with the default strategy."
    seeds = f"{len(verdict.tuned)} fresh seed{'s' * (len(verdict.tuned) != 1)}"
    margin = f"{verdict.gain:.3g}" + ("" if verdict.error is None else f" ± {verdict.error:.2g}")
    basis = "" if verdict.error is None else " (± is one standard error)"
    means = f"a mean objective of {fmean(verdict.tuned):.7g} against {fmean(verdict.default):.7g} on {seeds}"
    hits = ""
    if any(verdict.hits):
        hits = " At equal cost it reached the best objective {} times, and the default {}.".format(
            *verdict.hits
        )
    won, run = verdict.on_variants
    count = f"was ahead on {won} of {run}"
    if verdict.wins_only_on_variants:
        return (
            f"Trial {winner} beats the default strategy on variants of the instance, which stand for others "
            f"like it: it {count}. On the instance itself it gained {margin}{basis}, with {means}.{hits}"
        )
    if run:
        hits += f" It {count} variants of the instance, which stand for others like it."
    elif verdict.variants:
        hits += " Runs on variants of the instance counted too."
    if verdict.default_kept:
        return (
            f"The default strategy (trial {winner}) stays: no finalist was clearly better. "
            f"The best one gained {margin}{basis}, with {means}.{hits}"
        )
    if verdict.gain <= 0:
        return f"Trial {winner} beats the default strategy in speed, with {means}.{hits}"
    return f"Trial {winner} beats the default strategy by {margin}{basis}, with {means}.{hits}"


def origin(best: Best) -> str:
    """Where a best solution was first found."""
    if best.stage == "search":
        return "the search stage"
    if best.confirms is not None:
        return f"trial {best.confirms}, rerun on a fresh seed"
    return f"trial {best.trial}"


def shown(value: object, form: str = ".4g") -> str:
    """Only floats are rounded, so an exact integer objective stays exact."""
    if value is None:
        return "–"
    return format(value, form) if isinstance(value, float) else str(value)


def _in_words(strategy: Any) -> str:
    if isinstance(strategy, dict):
        return "; ".join(f"{name} = {shown(value)}" for name, value in cells(strategy).items())
    if isinstance(strategy, list):
        return " / ".join(map(_in_words, strategy))
    return str(strategy or "")


def _finite(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(as_float(value)) else float(value)
