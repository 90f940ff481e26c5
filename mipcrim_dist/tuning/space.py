"""A space: the points that a sweep may try, and what a trial runs for each."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mipcrim_dist.problems import Problem
from mipcrim_dist.tuning.axes import Axis, Point
from mipcrim_dist.tuning.trial import Setting

if TYPE_CHECKING:
    from mipcrim_dist.search import Strategy

DEFAULT = 0  # the trial that is the untuned search, in a space that has one


class Space(ABC):
    """It falls into regions. Each fixes some values and has free axes of its own."""

    name: str
    start: list[Point]  # the first trials
    default: "Strategy | None" = None  # what leads the untuned search
    prunable = True
    cells = 1  # the combinations of gridded values
    combinations: int | None = None  # the number of points, if every value is fixed or gridded

    @abstractmethod
    def turn(self, number: int) -> Point:
        """The fixed values of the region whose turn this trial is."""

    @abstractmethod
    def region(self, number: int, point: Point) -> tuple[Hashable, Mapping[str, Axis]]:
        """A trial's region, and the axes that are free there."""

    @abstractmethod
    def study_axes(self, point: Point) -> Mapping[str, Axis]:
        """The axes of a point's region, under the names that they have in the study."""

    @abstractmethod
    def settings(self, point: Point | None, problems: Sequence[Problem]) -> Sequence[Setting[Any]]:
        """What a trial of this point runs on each problem. With no point it is the default, or an example."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """What a resume has to keep."""
