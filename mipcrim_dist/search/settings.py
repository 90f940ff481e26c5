"""Which parts of the search are on."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Settings:
    """With all five off and a fixed `work`, the search is Algorithm 1 restarted until the budget ends."""

    presolve: bool = True
    recombine: bool = True
    adapt: bool = True
    in_place: bool = True
    tabu: bool = True
    work: int | None = None  # steps in every run; by default runs grow with the budget
    backend: str = "auto"
