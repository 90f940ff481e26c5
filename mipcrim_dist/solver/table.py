"""Every dynamics, and the back ends that run it. Nothing above this table asks which class it holds."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from mipcrim_dist.errors import InputError
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.clock import stopped_clock
from mipcrim_dist.solver.devices import interprets_triton
from mipcrim_dist.solver.dynamics import AnyRecipe, Dynamics, OfDynamics
from mipcrim_dist.solver.mipcrim import fused_lacks
from mipcrim_dist.solver.view import COUPLINGS, MATRICES, View

_CPU, _GPU, _BOTH = ("cpu",), ("cuda",), ("cpu", "cuda")
_BITS = "in_place.bits.backend"


class BackendSpec(NamedTuple):
    """A back end: one dynamics, on some kinds of device, for some forms of view."""

    name: str
    path: str  # under `solver`; its first part is the module that declares the dynamics
    devices: tuple[str, ...]
    forms: tuple[str, ...]
    lacking: Callable[[Any], str | None] = lambda _: None  # why it cannot run some parameters
    limit: str = ""  # the path of a function that says why it cannot take some problem on some device

    @property
    def dynamics(self) -> Dynamics:
        declared: Dynamics = _loaded(f"{self.path.partition('.')[0]}.DYNAMICS")
        return declared

    def runs_on(self, device: str) -> bool:
        return device.partition(":")[0] in self.devices

    @property
    def is_gpu_kernel(self) -> bool:
        """Such a kernel is compiled for the device at hand, and checked there before its first use."""
        return self.devices == _GPU

    def refusal(self, view: View, device: str) -> str | None:
        reason: str | None = _loaded(self.limit)(view, device) if self.limit else None
        return reason

    def build(self, view: View, device: str = "cpu", threads: int = 1) -> Backend:
        """Only now is the back end's library imported."""
        backend: Backend = _loaded(self.path)(view, device, threads)
        return backend


@cache
def _loaded(path: str) -> Any:
    module, _, name = path.rpartition(".")
    with stopped_clock():
        return getattr(import_module(f"{__package__}.{module}"), name)


# The first line that fits is the default: of back ends for a dynamics, and of dynamics for a search.
TABLE = [
    BackendSpec("in-place", "in_place.cpu_backend.InPlaceBackend", _CPU, MATRICES),
    BackendSpec("bits", f"{_BITS}.BitsBackend", _GPU, ("sparse",), limit=f"{_BITS}.refusal"),
    BackendSpec("triton", "in_place.triton_backend.TritonInPlace", _GPU, MATRICES),
    BackendSpec("fused", "mipcrim.sparse_backend.SparseBackend", _CPU, ("sparse",), fused_lacks),
    BackendSpec("fused", "mipcrim.dense_backend.DenseBackend", _CPU, ("dense", "rank-one"), fused_lacks),
    BackendSpec("triton", "mipcrim.triton_backend.TritonBackend", _GPU, COUPLINGS),
    BackendSpec("torch", "mipcrim.torch_backend.TorchBackend", _BOTH, COUPLINGS),
    BackendSpec("fused", "momentum.cpu_backend.SparseMomentum", _CPU, ("sparse",)),
    BackendSpec("fused", "momentum.cpu_backend.DenseMomentum", _CPU, ("dense",)),
    BackendSpec("triton", "momentum.triton_backend.TritonMomentum", _GPU, MATRICES),
    BackendSpec("torch", "momentum.torch_backend.TorchMomentum", _BOTH, MATRICES),
    BackendSpec("moves", "moves.cpu_backend.MoveBackend", _CPU, ("constrained",)),
    BackendSpec("weighting", "weighting.cpu_backend.WeightingBackend", _CPU, ("program",)),
    BackendSpec("swaps", "swaps.cpu_backend.SwapBackend", _CPU, ("independent-set",)),
    BackendSpec("terms", "term_anneal.cpu_backend.AnnealBackend", _CPU, ("terms",)),
    BackendSpec("torch", "mipcrim.terms_backend.TorchTerms", _BOTH, ("terms",)),
    BackendSpec("terms", "clause_weighting.cpu_backend.ClauseBackend", _CPU, ("clauses",)),
    BackendSpec("terms", "term_tabu.cpu_backend.TabuBackend", _CPU, ("crowded terms",)),
]


def all_dynamics() -> dict[str, Dynamics]:
    """Every dynamics by its name, in the table's order."""
    return {spec.dynamics.name: spec.dynamics for spec in TABLE}


def inadmissible(recipe: AnyRecipe, gamma: float = 1.0) -> str | None:
    """The condition of its dynamics that a recipe breaks, with the figures for the margin `gamma`."""
    return all_dynamics()[recipe.dynamics].inadmissible(recipe, gamma)


def form_for(method: OfDynamics, views: Mapping[str, View]) -> str:
    """The first form among a model's views that these parameters can run on. Its own form is the last."""
    dynamics = all_dynamics()[method.dynamics]
    for form in views:
        if form in dynamics.forms:
            return form
    needs = dynamics.needs or f"{' or '.join(dynamics.forms)} couplings, got {list(views)[-1]}"
    raise InputError(f"the {dynamics.name} dynamics needs {needs}")


def require_backend(backend: str, device: str) -> None:
    """Refuse a back end that is misspelt or does not run on this kind of device."""
    names = ["auto", *sorted({spec.name for spec in TABLE})]
    if backend not in names:
        raise InputError(f"backend must be one of {', '.join(names)}, got {backend!r}")
    if backends_on(backend, device):
        return
    if device == "cpu":
        interpreter = ", or TRITON_INTERPRET=1" * (backend == "triton")
        raise InputError(f"the {backend} back end needs a CUDA device{interpreter}, got device cpu")
    if backend != "auto":
        raise InputError(f"the {backend} back end runs on the CPU only, got device {device}")


def backends_on(backend: str, device: str, form: str | None = None) -> list[BackendSpec]:
    """The back ends that a name, or "auto", leaves on a device, for one form or for any."""
    interpreted = backend == "triton" and interprets_triton()
    return [
        spec
        for spec in TABLE
        if backend in ("auto", spec.name)
        and (spec.runs_on(device) or interpreted)
        and form in (None, *spec.forms)
    ]


def backends_for(method: OfDynamics, backend: str, device: str, form: str | None = None) -> list[BackendSpec]:
    """The back ends that can run these parameters, best first. One asked for by name is never swapped."""
    own = [spec for spec in TABLE if spec.dynamics.name == method.dynamics]
    fitting = [spec for spec in backends_on(backend, device, form) if spec in own]
    if able := [spec for spec in fitting if not spec.lacking(method)]:
        return able
    if fitting:
        raise InputError(f"the {fitting[0].name} back end {fitting[0].lacking(method)}")
    forms = dict.fromkeys(each for spec in own if spec.name == backend for each in spec.forms)
    if forms and form not in (None, *forms):
        raise InputError(f"the {backend} back end needs {' or '.join(forms)} couplings, got {form}")
    places = ", ".join(dict.fromkeys(f"{spec.name} on {' or '.join(spec.devices)}" for spec in own))
    raise InputError(
        f"the {method.dynamics} dynamics has the back ends {places}; got backend {backend} on {device}"
    )
