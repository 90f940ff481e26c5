"""Checks a back end on a small problem on the device at hand."""

from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Ising, RankOne
from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver.backend import Backend, IsingBackend, Replicas
from mipcrim_dist.solver.clock import stopped_clock
from mipcrim_dist.solver.devices import DeviceFault, cause_of, watched
from mipcrim_dist.solver.dynamics import AnyParameters
from mipcrim_dist.solver.kernels.precision import tolerates_rounding
from mipcrim_dist.solver.parameters import Parameters
from mipcrim_dist.solver.run import Run
from mipcrim_dist.solver.table import TABLE, BackendSpec
from mipcrim_dist.solver.view import View


class Case(NamedTuple):
    """A kind of problem that takes its own way through a kernel."""

    form: str
    fields: bool
    whole: bool = False


CASES = {
    "sparse": Case("sparse", True),
    "sparse, whole": Case("sparse", True, whole=True),
    "dense": Case("dense", True),
    "dense, rounded": Case("dense", False),
    "dense, whole": Case("dense", False, whole=True),
    "rank-one": Case("rank-one", True),
}

# Neither fills its last tile, so the masks are checked too.
_SPINS, _REPLICAS = 45, 29
# A race needs many tiles to show, and a device that is busy.
_RACING_SPINS, _RACING_GAP = 700, 7
_SAMPLE_STEPS = 256
_NOISE = 0.25
_STEPS = 8
_STANDARD_ERRORS = 5


def sample_problem(form: str, fields: bool, whole: bool = False, n: int = _SPINS) -> Ising:
    """A fixed random problem with couplings of the given form, which may be small whole numbers."""
    rng = np.random.default_rng(0)

    def drawn(*shape: int) -> Floats:
        values = rng.standard_normal(shape)
        return np.rint(1.5 * values) if whole else values

    biases = drawn(n) if fields else None
    if form == "rank-one":
        return Ising.reduced(RankOne(rng.uniform(0.1, 1, n)), biases)
    upper = np.triu(drawn(n, n), 1)
    if form == "dense":
        return Ising.reduced(upper + upper.T, biases)
    kept = rng.random((n, n)) < 4 / n
    kept[0] |= n >= _SPINS  # a hub, which takes a path of its own on a GPU
    upper *= kept
    return Ising.reduced(sparse.csr_array(upper + upper.T), biases)


def case_of(ising: Ising) -> str:
    """The one of `CASES` that is most like this problem."""
    if ising.form != "rank-one" and ising.margin.proven:
        return f"{ising.form}, whole"
    return "dense, rounded" if tolerates_rounding(ising) else ising.form


def cases_of(spec: BackendSpec) -> list[str]:
    """The cases of the forms that a back end takes."""
    own = [name for name, case in CASES.items() if case.form in spec.forms]
    return own or list(spec.forms)


@cache
@stopped_clock()
def kernel_fault(spec: BackendSpec, device: str, case: str) -> str | None:
    """What is wrong with a back end's kernel for such problems, or None. A process checks each once."""
    try:
        with watched(device):
            if case not in CASES:
                return _misses_the_optimum(spec, device)
            if spec.refusal(ising := sample_problem(*CASES[case]), device):
                return None
            backend = cast(IsingBackend, spec.build(ising, device))
            fault = _against_torch(backend, spec) or _against_the_cpu(backend, spec)
            # Triton's interpreter runs one program after another, so it has no races to find.
            if fault or device == "cpu":
                return fault
            return find_race(spec.build(sample_problem(*CASES[case], _RACING_SPINS), device), spec)
    except DeviceFault as error:
        return str(error)
    except Exception as error:  # A compiler or a driver may raise anything.
        return f"{type(error).__name__}: {cause_of(error)}"


def find_race(backend: Backend, spec: BackendSpec) -> str | None:
    """A full batch must end in the same place however its work is ordered."""
    ends = []
    for twin in backend.twins():
        run = Run(twin, _preset(spec, backend.view), 2 * backend.batch, 0, legs=4, selection=0.25)
        run.advance(lambda _: False, ahead=True)
        # One replica in a few shows any block's fault, and takes far less time to fetch and compare.
        sampled = np.arange(0, len(run.best), _RACING_GAP)
        ends.append((run.energies, twin.best_spins_of(run.state, sampled)))
        same = np.allclose(ends[0][0], run.energies, atol=1e-3), np.array_equal(ends[0][1], ends[-1][1])
        if not all(same):
            return "it has a race: the same run ends differently when its work is ordered in another way"
    return None


def _misses_the_optimum(spec: BackendSpec, device: str) -> str | None:
    """For a dynamics with a form of its own, on the sample that it declares."""
    if spec.dynamics.sample is None:
        return "its dynamics declares no sample problem"
    view = spec.dynamics.sample()
    parameters = _preset(spec, view, _SAMPLE_STEPS)
    state = spec.build(view, device).start(parameters, 1, 0, None)
    state.advance(0, parameters.epochs)
    every_state = np.array(list(product((-1, 1), repeat=view.n)), np.int8)
    found, lowest = view.energies(state.best_spins())[0], view.energies(every_state).min()
    return (
        None if np.isclose(found, lowest) else f"it ends at {found:g} on a sample whose optimum is {lowest:g}"
    )


def _preset(spec: BackendSpec, view: View, steps: int = _STEPS) -> AnyParameters:
    return spec.dynamics.presets(view)[0].parameters(view.margin.gamma, steps)


def _on_the_cpu(spec: BackendSpec, form: str) -> list[BackendSpec]:
    return [
        each
        for each in TABLE
        if each.dynamics is spec.dynamics and each.runs_on("cpu") and form in each.forms
    ]


def _against_torch(backend: IsingBackend, spec: BackendSpec) -> str | None:
    """The steps without noise, where the dynamics has them in plain torch."""
    ising = backend.ising
    if not (plain := [each for each in _on_the_cpu(spec, ising.form) if each.name == "torch"]):
        return None
    # On the CPU and as a sparse matrix, the reference is beyond the reach of a user's TF32 setting.
    couplings = sparse.csr_array(ising.couplings) if ising.form == "dense" else ising.couplings
    reference = plain[0].build(Ising.reduced(couplings, ising.fields))
    initial, run = np.random.default_rng(1).uniform(-0.6, 0.6, (_REPLICAS, ising.n)), _preset(spec, ising)
    if isinstance(run, Parameters):
        # A preset's attractor is too weak, and its steps are too long, for an error in them to show.
        run = Parameters(alpha=0.5, beta=0.3, lambda_=1, tau=0.1, sigma=0, steps=3, epochs=2, beta1=0.5)
    ours, theirs = (each.start(run, _REPLICAS, 0, initial) for each in (backend, reference))
    for state in (ours, theirs):
        state.advance(0, max(3 // run.steps, 1))
    # Adam's first step is the gradient's sign, so rounding may turn a few spins the other way.
    if (share := 1 - np.isclose(ours.position(), theirs.position(), atol=0.01).mean()) > 0.01:
        return f"{share:.0%} of the values differ from torch's after 3 steps"
    if isinstance(run, Parameters):
        return _noise(backend.start(replace(run, tau=1e-12, sigma=_NOISE**2, steps=1), _REPLICAS, 0, initial))
    return None


def _noise(state: Replicas) -> str | None:
    state.advance(0, 2)
    # The box cuts off the outward half of the noise.
    deviation = np.sqrt(2 * np.mean((1 - np.abs(state.position())) ** 2))
    if not abs(deviation / _NOISE - 1) < 0.15:
        return f"its noise has deviation {deviation:.3g} where {_NOISE} was asked for"
    return None


def _against_the_cpu(backend: IsingBackend, spec: BackendSpec) -> str | None:
    """What every dynamics must do: score its corners truly, and behave as it does on the CPU."""
    ising, parameters, samples = backend.ising, _preset(spec, backend.ising), []
    for each in (backend, _on_the_cpu(spec, ising.form)[0].build(ising)):
        state, middle = each.start(parameters, _REPLICAS, 0, None), max(parameters.epochs // 2, 1)
        energies, corners = state.advance(0, middle), state.best_spins().copy()
        # This leaves room for TF32, which torch's products use if the user has turned it on.
        if not np.allclose(energies, ising.energies(corners), atol=0.02 * backend.scale):
            return "its energies are not those of its spins"
        # Half-way through a run, the noise still sets how many spins flip.
        state.advance(middle, min(middle + 1, parameters.epochs))
        samples.append({"energy": energies, "number of flips": (state.position() * corners < 0).sum(axis=1)})
    for name, ours in samples[0].items():
        theirs = samples[1][name]
        error = np.sqrt((ours.var() + theirs.var()) / _REPLICAS)
        if abs(ours.mean() - theirs.mean()) > _STANDARD_ERRORS * error + 0.01 * abs(theirs.mean()):
            return f"its mean {name} is {ours.mean():.4g} where the CPU's is {theirs.mean():.4g}"
    return None
