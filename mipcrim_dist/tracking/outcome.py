"""What won and by how much, from the driver's note "verdict", as MLflow and the report tell it."""

import math
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from mipcrim_dist.formats.reading import counted
from mipcrim_dist.problems.display import rounded
from mipcrim_dist.tracking.folder.encoding import restored
from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.records import Best, as_float, cells
from mipcrim_dist.tracking.standing import Standing


@dataclass(frozen=True)
class Verdict:
    """The best finalist against the default. `gain` is in the objective's units, and positive is better."""

    winner: int
    default_kept: bool
    strategy: dict[str, Any]
    # With several instances or a solve time, this takes the place of all below.
    standing: Standing | None = None
    tuned: list[float] = field(default_factory=list)
    default: list[float] = field(default_factory=list)
    gain: float | None = None
    error: float | None = None
    # How often each reached the sweep's best objective, at equal cost.
    tuned_hits: float = 0
    default_hits: float = 0
    variants: bool = False  # the choice also went by runs on variants of the instance
    variants_ahead: int = 0  # on how many of them the finalist was ahead
    variants_run: int = 0
    only_on_variants: bool = False
    # If any rerun was infeasible, the objectives do not compare and are left out. This says it in words.
    feasible_reruns: str = ""


def verdict_of(sweep: SweepReader) -> Verdict | None:
    note = sweep.recall("verdict")
    # A resume that was stopped early can name another winner, of which the earlier verdict says nothing.
    if not note or (sweep.ended and sweep.ended.winner not in (None, note["winner"])):
        return None
    verdict = restored(Verdict, note)
    if verdict.standing:
        return replace(
            verdict, strategy=cells(verdict.strategy), standing=Standing.from_note(note["standing"])
        )
    # Earlier releases did not note it, and only their counts tell.
    by_counts = (
        2 * verdict.variants_ahead > verdict.variants_run and verdict.tuned_hits <= verdict.default_hits
    )
    verdict = replace(
        verdict,
        strategy=cells(verdict.strategy),
        tuned=list(map(as_float, verdict.tuned)),
        default=list(map(as_float, verdict.default)),
        gain=_finite(verdict.gain),
        error=_finite(verdict.error),
        only_on_variants=note.get("only_on_variants", by_counts) and not verdict.default_kept,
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
    return f"{lack_of_answer(sweep)} {what_won(sweep)}".lstrip()


def what_won(sweep: SweepReader) -> str:
    verdict, winner = verdict_of(sweep), winner_of(sweep)
    if winner is None:
        return "No winner has been chosen yet."
    kept = verdict is not None and verdict.default_kept
    choice = (
        f"The default strategy (trial {winner}) stays"
        if kept
        else f"Trial {winner} beats the default strategy"
    )
    why = ": no finalist was clearly better" if kept else ""
    if verdict and verdict.standing:
        return choice + _standing_in_words(verdict.standing, kept)
    # Earlier releases kept only the first instance's figures.
    first = " These figures are the first instance's alone." * (len(sweep.info.instances) > 1)
    if verdict and verdict.feasible_reruns:
        reason = f"not all reruns were feasible: {verdict.feasible_reruns}"
        return f"{choice}{why}. Objectives are not compared, as {reason}.{first}"
    if verdict and verdict.gain is not None and verdict.tuned and verdict.default:
        return f"{choice}{why}{_evidence(verdict, verdict.gain)}{first}"
    if kept:
        return f"{choice}. No other was compared with it on fresh seeds."
    return f"Trial {winner} is the winner. It was not compared with the default strategy."


def _standing_in_words(standing: Standing, kept: bool) -> str:
    """The rest of the sentence that names the winner, and those after it."""
    overall, raced = standing.overall, sum(bool(each.pairs) for each in standing.instances)
    when = f" at {rounded(standing.solve_time, 4)} s" if standing.solve_time else ""
    if not overall.pairs:
        return f"{when}: the time limit left no room to race it."
    count = len(standing.instances)
    where = "" if count == 1 else f" on {'all' if raced == count else f'{raced} of the'} {count} instances"
    who = (
        f"{when}: no finalist was clearly better. The best, trial {standing.finalist},"
        if kept
        else f"{when}. It"
    )
    pairs = counted(overall.pairs, "pair of runs", "pairs of runs")
    text = f"{who} was ahead in {overall.ahead} and behind in {overall.behind} of {pairs}{where}."
    if overall.gain_percent is not None:
        gain = with_error(overall.gain_percent, overall.error_percent, "%")
        text += f" Its mean gain is {gain} of the objective."
    if overall.infeasible or overall.default_infeasible:
        text += (
            f" It ended infeasible in {overall.infeasible}, and the default in {overall.default_infeasible}."
        )
    if kept and overall.ahead and not overall.behind and overall.ahead == overall.pairs:
        text += " More pairs could decide it: raise time_limit or confirm_seeds."
    return text


def with_error(value: float, error: float | None, unit: str = "") -> str:
    """A mean and its standard error.

    >>> with_error(13712.0, 913.0), with_error(0.01234, None, "%")
    ('13710 ± 910', '0.0123%')
    """
    if error:
        value = round(value, 1 - math.floor(math.log10(error)))
    return f"{rounded(float(value), 6 if error else 3)}{unit}" + (
        "" if error is None else f" ± {rounded(float(error), 2)}{unit}"
    )


def _evidence(verdict: Verdict, gain: float) -> str:
    """The rest of the sentence that names the winner, and those after it."""
    margin = with_error(gain, verdict.error) + " (± is one standard error)" * (verdict.error is not None)
    means = f"{rounded(fmean(verdict.tuned), 7)} against {rounded(fmean(verdict.default), 7)}"
    runs = f"with a mean objective of {means} on {counted(len(verdict.tuned), 'fresh seed')}."
    if verdict.tuned_hits or verdict.default_hits:
        hits = f"{verdict.tuned_hits:.0f} times, and the default {verdict.default_hits:.0f}"
        runs += f" At equal cost it reached the best objective {hits}."
    ahead = f"was ahead on {verdict.variants_ahead} of {verdict.variants_run}"
    variants = "variants of the instance, which stand for others like it"
    if verdict.only_on_variants:
        return f" on {variants}: it {ahead}. On the instance itself it gained {margin}, {runs}"
    if verdict.variants_run:
        runs += f" It {ahead} {variants}."
    elif verdict.variants:
        runs += " Runs on variants of the instance counted too."
    if verdict.default_kept:
        return f". The best one gained {margin}, {runs}"
    return f" in speed, {runs}" if gain <= 0 else f" by {margin}, {runs}"


def bound_in_words(sweep: SweepReader, instance: int) -> str:
    bound, gap = sweep.incumbents[instance].bound_figures().values()
    if bound is None or gap is None:
        return "No bound is known."
    return f"The bound is {shown(bound, '.10g')}, a gap of {rounded(gap, 3)}%." if gap else "It is optimal."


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
    if not isinstance(value, float):
        return str(value)
    return rounded(value, int(form[1:-1])) if form.endswith("g") else format(value, form)


def _finite(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(as_float(value)) else float(value)
