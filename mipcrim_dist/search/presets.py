"""The strategies that a search starts with, each with the weight of its claim to be tried."""

from collections.abc import Collection
from dataclasses import replace

from mipcrim_dist.models import Model
from mipcrim_dist.problems import Ising
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.dynamics import AnyRecipe, Dynamics
from mipcrim_dist.solver.kernels.precision import is_of_one_scale
from mipcrim_dist.solver.structure import is_sparse_glass
from mipcrim_dist.solver.table import all_dynamics, backends_on
from mipcrim_dist.solver.view import View

# The paper's T, K, β₁ and constant schedule, with its σ = 10⁻³ at λ = 0.05. It gives no τ for graphs.
PAPER = Strategy(Recipe(steps=10, beta1=0.09, step=1.0, noise=1e-3**0.5 / 0.05), 2000, 0.0, ())

_RIVAL_WEIGHT = 0.15
# Dense couplings of one scale have many deep valleys, and stronger selection leads into the widest alone.
_GLASS_SELECTION = 1 / 32
_GLASS_STEPS_PER_ROOT_OF_N = 8


def forms_of(strategy: Strategy | None) -> tuple[str, ...]:
    """The forms of view that a strategy can run on."""
    return all_dynamics()[strategy.recipe.dynamics].forms if strategy else ()


def device_for_forms(forms: Collection[str], device: str) -> str:
    """The device if any back end runs such views there, and otherwise the CPU."""
    return device if any(backends_on("auto", device, form) for form in forms) else "cpu"


def allowed_dynamics(form: str, settings: Settings, device: str) -> list[Dynamics]:
    """Those that the device and the switches allow, in the table's order. The first is the default."""
    there = (spec.dynamics for spec in backends_on(settings.backend, device, form))
    allowed = [dynamics for dynamics in there if not dynamics.switch or getattr(settings, dynamics.switch)]
    return allowed or [backends_on("auto", device, form)[-1].dynamics]


def strategies_for(
    model: Model[View], given: Strategy | None, settings: Settings, device: str, structures: bool = True
) -> dict[Strategy, float]:
    """The leader, which is the given strategy if there is one, and then its rivals.

    A dynamics for one of the model's `structures` comes first. The usual one stays as its rival, since a weak
    penalty may let an invalid state win.
    """
    found = model.structures if structures else {}
    field = [(allowed_dynamics(form, Settings(), "cpu")[0], view) for form, view in found.items()]
    field.append((allowed_dynamics(model.form, settings, device)[0], model.view))
    if device != "cpu":
        there = (spec.dynamics for spec in backends_on(settings.backend, device, model.form))
        field += [(each, model.view) for each in there if settings.adapt and model.form in each.gpu_rival_on]
    recipes = [(dynamics, dynamics.presets(view)) for dynamics, view in field]
    leaders = [strategy for dynamics, own in recipes for strategy in _presets(model, dynamics, own[0])]
    if given is not None:
        leaders = [given.sized(model.n), *leaders] if settings.adapt else [given]
    variants = [_strategy(dynamics, recipe) for dynamics, own in recipes for recipe in own[1:]]
    weights = {leaders[0].within(settings): 1.0}
    for rival in [*leaders[1:], *variants] if settings.adapt else leaders[1:]:
        weights.setdefault(rival.within(settings), _RIVAL_WEIGHT)
    return weights


def shortest_run(model: Model[View]) -> int:
    """On a glass a shorter run gives nothing to recombine, and no rival needs a quick try."""
    return round(_GLASS_STEPS_PER_ROOT_OF_N * model.n**0.5) if _is_glass(model) else 0


def _is_glass(model: Model[View]) -> bool:
    view = model.view
    return (
        isinstance(view, Ising) and not model.structures and (is_of_one_scale(view) or is_sparse_glass(view))
    )


def _strategy(dynamics: Dynamics, recipe: AnyRecipe) -> Strategy:
    strategy = Strategy(recipe, dynamics.first_length)
    # Flips gain nothing on valid groups under a strong penalty, and the rivals try them under a weak one.
    return strategy if dynamics.selects else _varied(strategy)


def recombining(thawing: bool) -> tuple[str, ...]:
    """The operators that combine solutions. With `thawing`, also those that first make their own."""
    return tuple(
        name
        for name, line in OPERATORS.items()
        if line.recombines or (thawing and line.switch == "recombine")
    )


def _varied(strategy: Strategy, thawing: bool = False) -> Strategy:
    return replace(strategy, selection=0.0, operators=recombining(thawing))


def _presets(model: Model[View], dynamics: Dynamics, recipe: AnyRecipe) -> list[Strategy]:
    """Selection drives a batch into one deep valley. Recombination wants it varied, and suits a lattice."""
    selected = _strategy(dynamics, recipe)
    if not dynamics.selects:
        return [selected]
    if model.form == "dense" and _is_glass(model):
        selected = replace(selected, selection=_GLASS_SELECTION)
    varied = _varied(selected, thawing=True)
    return [varied, selected] if model.is_lattice else [selected, varied]
