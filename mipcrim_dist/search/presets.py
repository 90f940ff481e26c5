"""The strategies that a search starts with, each with the weight of its claim to be tried."""

from dataclasses import replace

from mipcrim_dist.problems import Ising
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.dynamics import AnyRecipe, Dynamics
from mipcrim_dist.solver.structure import structure_of
from mipcrim_dist.solver.table import all_dynamics, entries_on

# The paper's T, K, β₁ and constant schedule, with its σ = 10⁻³ at λ = 0.05. It gives no τ for graphs.
PAPER = Strategy(Recipe(steps=10, beta1=0.09, step=1.0, noise=1e-3**0.5 / 0.05), 2000, 0.0, ())

_RIVAL_WEIGHT = 0.15


def dynamics_for(model: Ising, settings: Settings, device: str) -> Dynamics:
    """The first dynamics in the table that the device and the switches allow."""
    entries = entries_on(settings.backend, device, model.form)
    allowed = [entry for entry in entries if settings.in_place or entry.dynamics.name != "in-place"]
    return (allowed or entries_on("auto", device, model.form)[-1:])[0].dynamics


def strategies_for(
    model: Ising, given: Strategy | None, settings: Settings, device: str, specialist: str | None = None
) -> dict[Strategy, float]:
    """The leader, which is the given strategy if there is one, and then its rivals."""
    # Beside a specialist the usual dynamics stays as a rival: a weak penalty may let an invalid state win.
    field = [*([all_dynamics()[specialist]] if specialist else []), dynamics_for(model, settings, device)]
    if device != "cpu":
        there = (entry.dynamics for entry in entries_on(settings.backend, device, model.form))
        field += [dynamics for dynamics in there if settings.adapt and model.form in dynamics.gpu_rival_on]
    recipes = [(dynamics, dynamics.presets(model)) for dynamics in field]
    leaders = [strategy for dynamics, own in recipes for strategy in _presets(model, dynamics, own[0])]
    if given is not None:
        leaders = [given.sized(model.n), *leaders] if settings.adapt else [given]
    variants = [_strategy(dynamics, recipe) for dynamics, own in recipes for recipe in own[1:]]
    weights = {leaders[0].within(settings): 1.0}
    for rival in [*leaders[1:], *variants] if settings.adapt else leaders[1:]:
        weights.setdefault(rival.within(settings), _RIVAL_WEIGHT)
    return weights


def _strategy(dynamics: Dynamics, recipe: AnyRecipe) -> Strategy:
    strategy = Strategy(recipe, dynamics.first_length)
    # Flips gain nothing on valid groups under a strong penalty, and the rivals try them under a weak one.
    return strategy if dynamics.selects else _varied(strategy)


def recombining(thawing: bool) -> tuple[str, ...]:
    """The operators that combine solutions. Thawing does too, but first makes its own."""
    return tuple(
        name for name, line in OPERATORS.items() if line.recombines or (thawing and name == "thawing")
    )


def _varied(strategy: Strategy, thawing: bool = False) -> Strategy:
    return replace(strategy, selection=0.0, operators=recombining(thawing))


def _presets(model: Ising, dynamics: Dynamics, recipe: AnyRecipe) -> list[Strategy]:
    """Selection drives a batch into one deep valley. Recombination wants it varied, and suits a lattice."""
    selected = _strategy(dynamics, recipe)
    if not dynamics.selects:
        return [selected]
    varied = _varied(selected, thawing=True)
    return [varied, selected] if structure_of(model) == "lattice" else [selected, varied]
