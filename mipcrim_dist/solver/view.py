"""A view: a model's numbers, in the form that some back ends and operators take. `Ising` is one."""

from typing import Protocol

from mipcrim_dist.problems import Margin
from mipcrim_dist.problems.arrays import Floats, Number, Spins
from mipcrim_dist.problems.problem import Entries

MATRICES = ("sparse", "dense")
COUPLINGS = (*MATRICES, "rank-one")  # the forms of any Ising model


class View(Protocol):
    """What all views have. The table hands a back end only views of the forms that it names."""

    @property
    def form(self) -> str: ...

    @property
    def n(self) -> int:
        """The number of spins that spell a solution."""

    @property
    def offset(self) -> Number:
        """What a kernel's energies lack."""

    @property
    def margin(self) -> Margin: ...

    @property
    def entries(self) -> Entries: ...

    def energies(self, spins: Spins) -> Floats: ...
