"""One spec to every back end."""

import logging
import sys
import threading
from collections.abc import Mapping
from functools import cached_property
from typing import Generic, TypeVar, cast

from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Floats, Spins
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.batch import Batch, Monitor
from mipcrim_dist.solver.batches import run_in_batches
from mipcrim_dist.solver.devices import lasting_fault
from mipcrim_dist.solver.dynamics import AnyParameters, OfDynamics
from mipcrim_dist.solver.kernel_check import case_of, kernel_fault
from mipcrim_dist.solver.memory import batch_size, require_fit
from mipcrim_dist.solver.parameters import require_count
from mipcrim_dist.solver.table import BackendSpec, backends_for, backends_on, form_for, require_backend
from mipcrim_dist.solver.view import View

_log = logging.getLogger(__name__)

# Each takes a thread on the host. This is about one for each multiprocessor of the largest GPUs.
_MOST_RUNS_AT_ONCE = 132


V = TypeVar("V", bound=View, covariant=True)


class Solver(Generic[V]):
    """Keeps a problem on a device and runs batches on the back end that suits it.

    It runs any parameters: callers refuse or tag inadmissible ones, with `attractors.broken_inequality`.
    `warnings` holds the reasons for any fall back from a GPU's kernel, which are logged too.
    A back end that is asked for by name runs, or else there is an error.
    """

    def __init__(
        self,
        view: V,
        backend: str = "auto",
        device: str = "cpu",
        threads: int = 1,
        structures: Mapping[str, View] | None = None,
    ) -> None:
        """`structures` are further views of the same model, by form, such as its one-hot groups."""
        threads = require_count("threads", threads)
        require_fit(view, device)
        require_backend(backend, device)
        self.view, self.device, self.threads = view, device, threads
        self._views: dict[str, View] = {**(structures or {}), view.form: view}
        self.warnings: list[str] = []
        self._asked = backend
        self._backends: dict[tuple[BackendSpec, str], Backend] = {}
        self._most_replicas = sys.maxsize
        self._building = threading.Lock()  # a GPU's trials share a solver

    def run(
        self,
        parameters: AnyParameters,
        replicas: int,
        seed: int,
        initial: Spins | Floats | None = None,
        monitor: Monitor | None = None,
    ) -> Batch:
        """Run a dynamics and one-flip descent on `replicas`, in as few batches as memory allows."""
        replicas = require_count("replicas", replicas)
        backend = self.backend_for(parameters)
        size = min(self._most_replicas, batch_size(self.view, replicas, backend.device, backend.name))
        batch, held = run_in_batches(backend, size, parameters, replicas, seed, initial, monitor)
        if held < size:
            self._most_replicas = held
        return batch

    def backend_for(self, method: OfDynamics) -> Backend:
        """The back end that runs these parameters, built on first use."""
        with self._building:
            if (choice := self._choose(method)) not in self._backends:
                (spec, device), view = choice, self._views[form_for(method, self._views)]
                backend = spec.build(view, device, self.threads)
                if device != "cpu":
                    backend.fit(spec.dynamics.presets(view)[0])
                self._backends[choice] = backend
        return self._backends[choice]

    def name_for(self, method: OfDynamics) -> str:
        """That back end's name, without building it."""
        return self._choose(method)[0].name

    def capacity(self, method: OfDynamics, replicas: int) -> int:
        """How many runs of so many replicas it takes to fill the device, as far as its memory allows."""
        backend = self.backend_for(method)
        fitting = batch_size(self.view, backend.batch, backend.device, backend.name)
        return min(max(fitting // max(replicas, backend.width), 1), _MOST_RUNS_AT_ONCE)

    def _choose(self, method: OfDynamics) -> tuple[BackendSpec, str]:
        """The first line of the table that takes the problem and works, and its device."""
        form, named, fault = form_for(method, self._views), self._asked != "auto", None
        on_device = named or backends_on("auto", self.device, form)
        for spec in backends_for(method, self._asked, self.device, form) if on_device else ():
            if refusal := spec.refusal(self._views[form], self.device):
                if named:
                    raise InputError(f"the {spec.name} back end {refusal}")
            elif failure := self._failure(spec):
                if named:
                    raise MipcrimError(failure)
                fault = fault or failure
            else:
                self._warn(fault, f"the {spec.name} back end runs instead")
                return spec, self.device
        self._warn(fault, f"{method.dynamics} runs on the CPU instead")
        return backends_for(method, "auto", "cpu", form)[0], "cpu"

    def _failure(self, spec: BackendSpec) -> str | None:
        """A GPU's kernel is compiled and checked here."""
        if fault := lasting_fault(self.device):
            return fault
        if spec.is_gpu_kernel and (fault := kernel_fault(spec, self.device, self._case)):
            return f"the {spec.name} kernel failed its check on {self.device}: {fault}"
        return None

    def _warn(self, fault: str | None, consequence: str) -> None:
        if fault and (warning := f"{fault}; {consequence}") not in self.warnings:
            self.warnings.append(warning)
            _log.warning("%s", warning)

    @cached_property
    def _case(self) -> str:
        """Only Ising couplings have kernels for a GPU."""
        return case_of(cast(Ising, self.view))
