"""Which parts of the search are on."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The `--no-*` switches, and the choice of back end. They hold for every strategy."""

    presolve: bool = True
    recombine: bool = True  # also selection, which copies one replica over another
    adapt: bool = True  # whether the presets' variants, and other run lengths than a given one, are tried
    in_place: bool = True
    tabu: bool = True
    exact: bool = True  # whether HiGHS and CP-SAT take part
    peers: bool = True  # whether anything searches beside the runs and their operators
    # Whether a problem with an engine of its own, such as number partitioning, goes there.
    engines: bool = True
    backend: str = "auto"
