"""`mipcrim sweep`: tune on Ray actors, search with the winner, and log it all to MLflow."""

import os
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mipcrim_dist.cli import options, output
from mipcrim_dist.errors import InputError, MipcrimError

if TYPE_CHECKING:
    from mipcrim_dist.driver import SweepResult
    from mipcrim_dist.driver.plan import Plan


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="INSTANCE|CONFIG.yaml",
            help="A file, gset:G70, a generator such as sk:n=1000,seed=0, or a YAML config.",
        ),
    ],
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="The total over all resumes; 60 by default.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Actors; by default one per GPU or group of cores.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seeds the sampler and the trials.")] = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="The sweep's folder; sweeps/NAME by default.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The working time of all stages together.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="VALUE", help="End at this objective or a better one.")
    ] = None,
    search: Annotated[
        str | None, typer.Option(metavar="SECONDS|auto|off", help="The length of the search stage.")
    ] = None,
    sampler: Annotated[
        str | None, typer.Option(metavar="NAME", help="tpe, cmaes, random or zoom-grid.")
    ] = None,
    start_from: Annotated[
        str | None, typer.Option(metavar="FILE", help="Try an earlier sweep's best parameters first.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set any config key, such as cluster.device=cpu."),
    ] = None,
    output_file: Annotated[
        Path | None,
        typer.Option("--output", metavar="FILE", help="Also write the solution as .csv, .json or .parquet."),
    ] = None,
    json: options.Json = False,
    format: options.Format = None,
    kind: options.Kind = None,
    maximize: options.Maximize = False,
    minimize: options.Minimize = False,
    off_diagonal: options.OffDiagonal = None,
    repeats: options.Repeats = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    ising_sign: options.IsingSign = None,
    problem_number: options.ProblemNumber = None,
) -> None:
    """Tune on Ray actors, search with the winner, and log each trial to MLflow. The same command resumes."""
    from mipcrim_dist.cli.sweep_progress import showing_progress
    from mipcrim_dist.driver.config_file import load_config, parse_assignments
    from mipcrim_dist.driver.plan import make_plan
    from mipcrim_dist.driver.run import run_sweep

    budgets = {"trials": trials, "time_limit": time_limit, "target": target, "search": search}
    choices = {"seed": seed, "out": out, "sampler": sampler, "start_from": start_from}
    meaning = {"kind": kind, "maximize": options.sense(maximize, minimize), "off_diagonal": off_diagonal}
    reading = {"format": format, "repeats": repeats, "decimal": decimal, "encoding": encoding}
    flags: dict[str, Any] = {**budgets, **choices, **meaning, **reading}
    flags |= {"ising_sign": ising_sign, "problem_number": problem_number}
    settings = parse_assignments(
        [*(assignments or ()), *[f"cluster.workers={workers}"] * (workers is not None)]
    )
    settings |= {key: value for key, value in flags.items() if value is not None}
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
    from mipcrim_dist.driver.plan import lasting
    from mipcrim_dist.formats import check_output

    if len(plan.problems) > 1:
        raise InputError("--output needs a single instance; the sweep's folder gets a solution for each")
    if (kept := lasting(path)) != Path(os.path.abspath(path)):
        kept.parent.mkdir(parents=True, exist_ok=True)
    check_output(kept)
    source = plan.info.instances[0].source
    if kept.exists() and os.path.exists(source) and kept.samefile(source):
        raise InputError(f"{path}: the solution would overwrite the instance")
    return kept


def _winner(result: "SweepResult") -> str:
    from mipcrim_dist.tracking import SweepReader
    from mipcrim_dist.tracking.outcome import verdict_of

    if result.default_kept:
        why = "finalist was clearly better on fresh seeds" if result.confirmed else "other was confirmed"
        return f"the default (trial {result.winner}): no {why}"
    if not result.confirmed or result.default_kept is None:
        return f"trial {result.winner}, {'confirmed on fresh seeds' if result.confirmed else 'unconfirmed'}"
    verdict = verdict_of(SweepReader(result.out, warn=False))
    where = "variants of the instance" if verdict and verdict.wins_only_on_variants else "fresh seeds"
    return f"trial {result.winner}, better than the default on {where}"


def _summary(plan: "Plan", result: "SweepResult") -> dict[str, object]:
    from mipcrim_dist.driver.trials import STUDY_FILE
    from mipcrim_dist.tracking import SweepReader
    from mipcrim_dist.tracking.outcome import lack_of_answer

    facts: dict[str, object] = {}
    if not result.feasible:
        facts["no answer"] = lack_of_answer(SweepReader(result.out, warn=False))
    if len(result.results) == 1:
        details = result.best.details
        facts |= output.facts_of(plan.problems[0], result.best.to_dict())
        facts["found in"] = {
            "tuning": f"trial {details['trial']}",
            "confirmation": f"confirmation run {details['trial']}",
            "search": "the search stage",
        }[details["stage"]]
    else:
        for index, (problem, best) in enumerate(zip(plan.problems, result.results, strict=True)):
            found = f"{problem.objective_name} {output.shown(best.objective)}"
            found = found if best.feasible else f"no feasible solution; the nearest has {found}"
            facts[f"instance {index}"] = f"{best.details['instance']}: {found}"
    facts["trials"] = f"{result.trials} ({result.pruned} pruned, {result.failed} failed)"
    facts["winner"] = _winner(result)
    facts["seconds"] = f"{result.seconds:.1f}"
    facts["folder"] = result.out
    files = sorted(result.out.glob("best_*"))
    files += [result.out / name for name in ("trials.parquet", STUDY_FILE, "report.html")]
    facts["files"] = ", ".join(file.name for file in files if file.exists())
    facts["MLflow"] = f"{result.tracking_uri}, run {result.run_id}"
    facts["open the UI"] = f"mipcrim ui {shlex.quote(str(result.out))}"
    return facts
