"""What a method is: settings, and a small state with a step. Loops, limits and counting belong to drivers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from qnmm.core.controls import Controls
from qnmm.core.errors import UnsuitableMethodError
from qnmm.core.functions import Functions
from qnmm.core.types import Vector
from qnmm.linalg import Arithmetic

S = TypeVar("S", bound=Controls)


@dataclass(frozen=True, kw_only=True)
class NoSettings(Controls):
    """The settings of a method that has none."""


class Scheme(ABC, Generic[S]):
    """One run of a method that minimises. Construction calls none of the user's functions.

    Attributes
    ----------
    x : ndarray, shape (p,)
        The last accepted iterate. A step rebinds it and never writes into it, so drivers may keep it.
    value : float or None
        The objective on record, or None if the method did not need one.
    """

    settings_class: ClassVar[type[Controls]] = NoSettings
    needs_objective: ClassVar[bool] = False
    needs_boundary: ClassVar[bool] = False

    def __init__(self, fn: Functions, la: Arithmetic, settings: S, x0: Vector) -> None:
        self.fn, self.la, self.settings = fn, la, settings
        self.x = x0
        self.value: float | None = None
        if self.needs_objective and not fn.has_objective:
            raise UnsuitableMethodError("this method needs an objective, objfn")
        if self.needs_boundary and fn.model.boundary is None:
            raise UnsuitableMethodError("this method needs the feasible range of a line, boundary")
        self._prepare()

    @property
    def keeps_value(self) -> bool:
        """Whether `value` follows the iterate. A method that is told to check nothing leaves it stale."""
        return self.settings.get("objfn.inc") != math.inf

    def _prepare(self) -> None:
        """Check the settings against the problem, and set up the state."""

    def start(self) -> None:
        """Warm up. By default that puts the objective at the start on record."""
        if self.fn.has_objective:
            self.value = self.fn.objective(self.x)

    @abstractmethod
    def step(self) -> None:
        """Make one iteration."""

    def _require_at_most_size(self, name: str, count: int) -> None:
        if count > self.x.size:
            raise UnsuitableMethodError(
                f"{name}={count} may not exceed the number of parameters, {self.x.size}"
            )

    def _plain_steps(self, count: int) -> list[Vector]:
        """Return `x` and its next `count` images."""
        points = [self.x]
        for _ in range(count):
            points.append(self.fn.plain(points[-1]))
        return points
