"""Every dynamics, and the back ends that run it. Nothing above this table asks which class it holds."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from mipcrim_dist.errors import InputError
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.clock import stopped_clock
from mipcrim_dist.solver.devices import interprets_triton
from mipcrim_dist.solver.dynamics import Dynamics, OfDynamics
from mipcrim_dist.solver.mipcrim import lacking_when_fused
from mipcrim_dist.solver.view import COUPLINGS, MATRICES, View

_CPU, _GPU, _BOTH = ("cpu",), ("cuda",), ("cpu", "cuda")


class Entry(NamedTuple):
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
    Entry("in-place", "in_place.cpu_backend.InPlaceBackend", _CPU, MATRICES),
    Entry(
        "bits", "in_place.bits.backend.BitsBackend", _GPU, ("sparse",), limit="in_place.bits.backend.refusal"
    ),
    Entry("triton", "in_place.triton_backend.TritonInPlace", _GPU, MATRICES),
    Entry("fused", "mipcrim.sparse_backend.SparseBackend", _CPU, ("sparse",), lacking_when_fused),
    Entry("fused", "mipcrim.dense_backend.DenseBackend", _CPU, ("dense", "rank-one"), lacking_when_fused),
    Entry("triton", "mipcrim.triton_backend.TritonBackend", _GPU, COUPLINGS),
    Entry("torch", "mipcrim.torch_backend.TorchBackend", _BOTH, COUPLINGS),
    Entry("fused", "momentum.cpu_backend.SparseMomentum", _CPU, ("sparse",)),
    Entry("fused", "momentum.cpu_backend.DenseMomentum", _CPU, ("dense",)),
    Entry("triton", "momentum.triton_backend.TritonMomentum", _GPU, MATRICES),
    Entry("torch", "momentum.torch_backend.TorchMomentum", _BOTH, MATRICES),
    Entry("moves", "moves.cpu_backend.MoveBackend", _CPU, ("constrained",)),
    Entry("swaps", "swaps.cpu_backend.SwapBackend", _CPU, ("independent-set",)),
]


def all_dynamics() -> dict[str, Dynamics]:
    """Every dynamics by its name, in the table's order."""
    return {entry.dynamics.name: entry.dynamics for entry in TABLE}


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
    names = ["auto", *sorted({entry.name for entry in TABLE})]
    if backend not in names:
        raise InputError(f"backend must be one of {', '.join(names)}, got {backend!r}")
    if entries_on(backend, device):
        return
    if device == "cpu":
        interpreter = ", or TRITON_INTERPRET=1" * (backend == "triton")
        raise InputError(f"the {backend} back end needs a CUDA device{interpreter}, got device cpu")
    if backend != "auto":
        raise InputError(f"the {backend} back end runs on the CPU only, got device {device}")


def entries_on(backend: str, device: str, form: str | None = None) -> list[Entry]:
    """The lines that a choice of back end leaves on a device, for one form or for any."""
    interpreted = backend == "triton" and interprets_triton()
    return [
        entry
        for entry in TABLE
        if backend in ("auto", entry.name)
        and (entry.runs_on(device) or interpreted)
        and form in (None, *entry.forms)
    ]


def entries_for(method: OfDynamics, backend: str, device: str, form: str | None = None) -> list[Entry]:
    """The lines that can run these parameters, best first. One asked for by name is never swapped."""
    own = [entry for entry in TABLE if entry.dynamics.name == method.dynamics]
    fitting = [entry for entry in entries_on(backend, device, form) if entry in own]
    if able := [entry for entry in fitting if not entry.lacking(method)]:
        return able
    if fitting:
        raise InputError(f"the {fitting[0].name} back end {fitting[0].lacking(method)}")
    forms = dict.fromkeys(each for entry in own if entry.name == backend for each in entry.forms)
    if forms and form not in (None, *forms):
        raise InputError(f"the {backend} back end needs {' or '.join(forms)} couplings, got {form}")
    places = ", ".join(dict.fromkeys(f"{entry.name} on {' or '.join(entry.devices)}" for entry in own))
    raise InputError(
        f"the {method.dynamics} dynamics has the back ends {places}; got backend {backend} on {device}"
    )
