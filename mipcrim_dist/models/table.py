"""The kinds of model, and `prepare`: the one road to them, for `solve`, trials and the dimod sampler."""

from collections.abc import Collection
from importlib import import_module

from mipcrim_dist.models.formulation import Formulation
from mipcrim_dist.problems import Problem

# A problem names the kinds that can stand for it, in `model_kinds`.
_FORMULATIONS = {
    "ising": "ising.IsingFormulation",
    "independent-set": "ising.IndependentSetFormulation",
    "partition": "partition.formulation.PartitionFormulation",
    "rows": "rows.RowFormulation",
    "mixed": "mixed.MixedFormulation",
    "terms": "terms.TermFormulation",
}


def prepare(problem: Problem, forms: Collection[str] = ()) -> Formulation[Problem]:
    """The problem as its most fitting kind of model, or as the first with one of these forms."""
    kinds: list[type[Formulation[Problem]]] = []
    for name in problem.model_kinds:
        module, _, formulation = _FORMULATIONS[name].rpartition(".")
        kinds.append(getattr(import_module(f"{__package__}.{module}"), formulation))
    return next((kind for kind in kinds if set(kind.forms) & set(forms)), kinds[0])(problem)
