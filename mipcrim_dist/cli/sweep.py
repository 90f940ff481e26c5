"""`mipcrim sweep`: tune on Ray actors, search with the winner, and log it all to MLflow."""

import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mipcrim_dist.cli import options, output
from mipcrim_dist.cli.options import option
from mipcrim_dist.errors import InputError, MipcrimError

if TYPE_CHECKING:
    from mipcrim_dist.driver import SweepResult
    from mipcrim_dist.driver.plan import Plan
    from mipcrim_dist.tracking import SweepReader

_SOURCE = "A file, gset:G70, a generator such as sk:n=1000,seed=0, or a YAML config."


@options.reads_an_instance
def command(
    source: Annotated[str, typer.Argument(metavar="INSTANCE|CONFIG.yaml", help=_SOURCE)],
    reading: dict[str, Any],
    trials: Annotated[
        int | None, option("--trials", "N", "The total over all resumes; 60 by default.")
    ] = None,
    workers: Annotated[
        int | None, option("--workers", "N", "Actors; by default one per GPU or group of cores.")
    ] = None,
    seed: Annotated[int | None, option("--seed", "N", "Seeds the sampler and the trials.")] = None,
    out: Annotated[str | None, option("--out", "DIR", "The sweep's folder; sweeps/NAME by default.")] = None,
    time_limit: Annotated[
        float | None, option("--time-limit", "SECONDS", "The working time of all stages together.")
    ] = None,
    target: options.Target = None,
    solve_time: Annotated[
        float | None, option("--solve-time", "SECONDS", "Tune for `solve` with this time limit.")
    ] = None,
    search: Annotated[
        str | None, option("--search", "SECONDS|auto|off", "The length of the search stage.")
    ] = None,
    sampler: Annotated[str | None, option("--sampler", "NAME", "tpe, cmaes, random or zoom-grid.")] = None,
    start_from: Annotated[
        str | None, option("--start-from", "FILE", "Try an earlier sweep's best parameters first.")
    ] = None,
    initial: Annotated[
        list[str] | None, option("--initial", "FILE", "A solution to start from; may be repeated.")
    ] = None,
    assignments: Annotated[
        list[str] | None, option("--set", "KEY=VALUE", "Set any config key, such as cluster.device=cpu.")
    ] = None,
    output_file: options.Output = None,
    json: options.Json = False,
) -> None:
    """Tune on Ray actors, search with the winner, and log each trial to MLflow. The same command resumes."""
    from mipcrim_dist.cli.progress import showing_progress
    from mipcrim_dist.driver.config_file import load_config, parse_assignments
    from mipcrim_dist.driver.plan import make_plan
    from mipcrim_dist.driver.run import run_sweep

    budgets = {"trials": trials, "time_limit": time_limit, "target": target, "search": search}
    choices = {
        "solve_time": solve_time,
        "seed": seed,
        "out": out,
        "sampler": sampler,
        "start_from": start_from,
        "initial": initial or None,
    }
    for_workers = [] if workers is None else [f"cluster.workers={workers}"]
    settings = parse_assignments([*(assignments or ()), *for_workers])
    settings |= {key: value for key, value in (budgets | choices | reading).items() if value is not None}
    plan = make_plan(load_config(source, settings), read=output.load_instance)
    output_file = output_file and _checked_output(output_file, plan)

    try:
        with redirect_stdout(sys.stderr), showing_progress(plan.problems[0].objective_name) as observer:
            result = run_sweep(plan, observer)
    except KeyboardInterrupt:
        raise MipcrimError("stopped by Ctrl-C") from None
    try:
        if output_file:
            output.save_solution(output_file, plan.problems[0], result.best)
    finally:
        if json:
            output.print_json(result.to_dict())
        else:
            output.print_facts(_summary(plan, result))
    if not result.finished:
        raise typer.Exit(1)
    for best in result.results:
        output.require_feasible(
            best.details, f"{best.details['instance']}: no feasible solution was found. The nearest"
        )


def _checked_output(path: Path, plan: "Plan") -> Path:
    from mipcrim_dist.driver.places import lasting

    if len(plan.problems) > 1:
        raise InputError("--output needs a single instance; the sweep's folder gets a solution for each")
    if (kept := lasting(path)) != Path(os.path.abspath(path)):
        kept.parent.mkdir(parents=True, exist_ok=True)
    output.check_output_file(kept, plan.info.instances[0].source)
    return kept


def _winner(result: "SweepResult", sweep: "SweepReader") -> str:
    from mipcrim_dist.tracking.outcome import verdict_of, what_won

    verdict = verdict_of(sweep)
    if verdict and verdict.standing:
        return what_won(sweep)
    if result.default_kept:
        why = "finalist was clearly better on fresh seeds" if result.confirmed else "other was confirmed"
        return f"the default (trial {result.winner}): no {why}"
    if not result.confirmed or result.default_kept is None:
        return f"trial {result.winner}, {'confirmed on fresh seeds' if result.confirmed else 'unconfirmed'}"
    where = "variants of the instance" if verdict and verdict.only_on_variants else "fresh seeds"
    return f"trial {result.winner}, better than the default on {where}"


def _summary(plan: "Plan", result: "SweepResult") -> dict[str, object]:
    from mipcrim_dist.driver.trials import STUDY_FILE
    from mipcrim_dist.tracking import SweepReader
    from mipcrim_dist.tracking.outcome import lack_of_answer, origin

    sweep = SweepReader(result.out, plan.problems, warn=False)
    facts: dict[str, object] = {} if result.feasible else {"no answer": lack_of_answer(sweep)}
    if len(result.results) == 1:
        facts |= output.facts_of(plan.problems[0], result.best.to_dict())
        facts["found in"] = origin(best) if (best := sweep.best()) else ""
    else:
        for index, (problem, each) in enumerate(zip(plan.problems, result.results, strict=True)):
            found = f"{problem.objective_name} {output.shown(each.objective)}"
            found = found if each.feasible else f"no feasible solution; the nearest has {found}"
            facts[f"instance {index}"] = f"{each.details['instance']}: {found}"
    facts["trials"] = f"{result.trials} ({result.pruned} pruned, {result.failed} failed)"
    facts["winner"] = _winner(result, sweep)
    facts["seconds"] = f"{result.seconds:.1f}"
    facts["folder"] = result.out
    files = sorted(result.out.glob("best_*"))
    files += [result.out / name for name in ("trials.parquet", STUDY_FILE, "report.html")]
    facts["files"] = ", ".join(file.name for file in files if file.exists())
    return facts | output.links(result)
