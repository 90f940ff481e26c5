"""`solve`: the best answer within a budget, with no tuning."""

import math
import os
import secrets
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats import as_problem
from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.problems import Problem, Result
from mipcrim_dist.problems.arrays import Number
from mipcrim_dist.problems.fixing import fixing
from mipcrim_dist.problems.starts import starts_of
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.presets import PAPER
from mipcrim_dist.search.ranking import ranked, seconds_to_rank
from mipcrim_dist.search.searcher import Searcher
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.search.strategy_file import read_strategy
from mipcrim_dist.solver import Parameters, Recipe
from mipcrim_dist.solver.attractors import broken_inequality
from mipcrim_dist.solver.clock import stopped_clock, stopped_seconds
from mipcrim_dist.solver.memory import require_fit
from mipcrim_dist.solver.parameters import require_count, require_number
from mipcrim_dist.solver.table import backends_for, inadmissible, require_backend

DEFAULT_TIME_LIMIT = 10.0


class _Best(NamedTuple):
    seconds: float
    objective: Number


class Progress(_Best):
    """A new best objective, and when it was found. The bound so far is no part of the tuple."""

    bound: Number | None = None
    gap_to_bound: float | None = None


def solve(
    problem: Any,
    time_limit: float | None = None,
    *,
    target: Number | None = None,
    seed: int | None = None,
    threads: int | None = None,
    steps: int | None = None,
    initial: Any = None,
    callback: Callable[[Progress], bool | None] | None = None,
    parameters: str | os.PathLike[str] | Strategy | Recipe | Parameters | None = None,
    preset: Literal["auto", "paper"] | str = "auto",
    presolve: bool = True,
    recombine: bool = True,
    adapt: bool = True,
    in_place: bool = True,
    tabu: bool = True,
    allow_inadmissible: bool = False,
    device: str = "cpu",
    backend: str = "auto",
    kind: str | None = None,
    maximize: bool | None = None,
    ising_sign: str | None = None,
    solutions: int | None = None,
    fixed: Mapping[Any, Number] | None = None,
    exact: bool = True,
) -> Result:
    """Search for the best solution. Ctrl-C returns the best so far.

    Args:
        problem: A `Problem`, a file, a matrix, a networkx graph or a dimod model. `kind`, `maximize` and
            `ising_sign` say how to read it.
        time_limit: Seconds. It is 10 unless `steps` is given.
        target: Stop at this objective or a better one.
        seed: Fixes every random choice. With `steps` and no time limit, it fixes the result.
        threads: One for each available core by default.
        steps: A budget of descent steps, each over a whole batch of replicas.
        initial: A solution to start from, or several: values in order, mappings by label, or results.
            One that is partial or infeasible is completed and repaired.
        fixed: Variables, by label, that keep these values.
        exact: Whether HiGHS, and CP-SAT if it is installed, help to search a problem with constraints.
        callback: Called with each new best. Return True to stop.
        parameters: The parameter file that a sweep wrote.
        preset: "paper" runs Algorithm 1 alone, with the five switches below off.
        presolve, recombine, adapt, in_place, tabu: Switches for the parts of the search.
        allow_inadmissible: Run `parameters` even if they are not admissible.
        device: "cpu", "cuda" or "cuda:N".
        backend: "auto", or one that `mipcrim doctor` lists.
        solutions: Also list up to this many of the best distinct solutions, in `Result.solutions`.

    >>> from mipcrim_dist import MaxCut
    >>> solve(MaxCut(3, [0, 1, 0], [1, 2, 2])).objective
    2
    """
    time_limit, target, seed, steps, solutions = checked_limits(
        time_limit, target, seed, steps, solutions, preset
    )
    seed = secrets.randbits(32) if seed is None else seed
    threads = _cores() if threads is None else require_count("threads", threads)
    parts = {
        "presolve": presolve,
        "recombine": recombine,
        "adapt": adapt,
        "in_place": in_place,
        "tabu": tabu,
    }
    paper = preset == "paper"
    settings = Settings(
        **(dict.fromkeys(parts, False) if paper else parts),
        exact=exact and not paper,
        engines=not paper,
        backend=backend,
    )
    require_backend(backend, device)
    whole = as_problem(problem, kind, maximize, ising_sign)
    require_fit(whole, device)
    problem, lift, project = fixing(whole, fixed)
    starts = [project(start) for start in starts_of(whole, initial)]
    strategy, admissible = _strategy(problem, parameters, paper, allow_inadmissible)
    if parameters is not None and strategy is not None:
        backends_for(strategy.recipe, backend, device)
    stopped = ""

    def on_best(objective: Number) -> bool:
        nonlocal stopped
        vars(progress := Progress(clock.now() - began, objective)).update(incumbent.bound_figures())
        if callback is not None and callback(progress):
            stopped = "callback"
        return bool(stopped == "callback")

    began, stood = clock.now(), stopped_seconds()
    with stopped_clock():
        searcher = Searcher(problem, strategy, seed, threads, device, settings, target, on_best)
        libraries, incumbent = ThreadpoolController(), searcher.incumbent
    # A search that may end early compiles only as it goes. Any other then keeps to the wall clock too.
    if target is None or (device, backend) != ("cpu", "auto"):
        searcher.warm_up()
    limit = time_limit or (DEFAULT_TIME_LIMIT if steps is None else math.inf)
    kept = seconds_to_rank(searcher, solutions, limit) if solutions else 0.0
    budget = Budget(began + limit - kept, steps)
    try:
        # The search has its own threads, and BLAS's would spin on the same cores.
        with (
            closing(searcher),
            libraries.limit(limits=1, user_api="blas"),
            Interrupts(budget.interrupt) as keys,
            keys.deferred(),
        ):
            searcher.spend(budget, starts)
    except KeyboardInterrupt:
        stopped = stopped or "interrupt"
        if incumbent.solution is None:
            raise
    spent = "steps" if steps is not None and budget.seconds_left() else "time"
    # After Ctrl-C or a search that ran late, the list still gets a moment.
    deadline = max(budget.deadline + kept, clock.now() + min(kept / 2, 2 * clock.MOMENT))
    listed = ranked(searcher, solutions, deadline) if solutions else {}
    proof = "optimal" if incumbent.optimal else "infeasible"
    stopped = "target" if incumbent.reaches_target else stopped or (proof if incumbent.proven else spent)
    details: dict[str, Any] = {
        "seed": seed,
        "stopped": stopped,
        "compile_seconds": stopped_seconds() - stood,
        "admissible": admissible,
    }
    details |= searcher.details()
    if notes := [*(note for start in starts for note in start.notes), *listed.get("notes", ())]:
        details["notes"] = [*details.get("notes", ()), *notes]
    if listed:
        details["solutions"] = [
            each | {"solution": lift(np.array(each["solution"], problem.value_type)).tolist()}
            for each in listed["solutions"]
        ]
        details.setdefault("notes", [])
    result = Result.of_values(whole, lift(incumbent.values), 0.0, **details)
    # A fixed variable is not free to improve the solution.
    result = result if problem is whole else replace(result, sync=problem.sync(incumbent.values))
    return replace(result, seconds=clock.now() - began)


def checked_limits(
    time_limit: Any, target: Any, seed: Any, steps: Any, solutions: Any, preset: Any
) -> tuple[float | None, Number | None, int | None, int | None, int | None]:
    """Those options that can be judged without a problem, as Python's own numbers."""
    if time_limit is not None:
        time_limit = require_number("the time limit", time_limit, "a finite number of seconds above 0", 0)
    if target is not None:
        target = require_number("the target", target, "a finite number", -math.inf)
    seed = None if seed is None else require_count("seed", seed, 0)
    steps = None if steps is None else require_count("steps", steps)
    solutions = None if solutions is None else require_count("solutions", solutions)
    if preset not in ("auto", "paper"):
        raise InputError(f"preset must be auto or paper, got {preset!r}")
    return time_limit, target, seed, steps, solutions


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _strategy(problem: Problem, given: object, paper: bool, allow: bool) -> tuple[Strategy | None, bool]:
    """The user's parameters as a strategy, and whether they are admissible."""
    if given is None:
        return PAPER if paper else None, True
    length, broken = PAPER.length, None
    if isinstance(given, str | os.PathLike):
        given = read_strategy(given)
    elif isinstance(given, Parameters):
        gamma = problem.view.margin.gamma
        length, broken = given.work, broken_inequality(given, gamma)
        require_admissible(broken, allow)
        given = Recipe.of(given, gamma)
    strategy = Strategy(given) if isinstance(given, Recipe) else given
    if not isinstance(strategy, Strategy):
        raise InputError(f"parameters must be the path of a parameter file, got {type(given).__name__}")
    # A recipe is admissible on every problem or on none.
    if inadmissible(recipe := strategy.recipe):
        require_admissible(broken := inadmissible(recipe, problem.view.margin.gamma), allow)
    return replace(PAPER, recipe=recipe, length=strategy.length or length) if paper else strategy, not broken


def require_admissible(broken: str | None, allow: bool) -> None:
    if broken and not allow:
        raise InputError(f"the parameters are not admissible: {broken}; allow_inadmissible runs them anyway")
