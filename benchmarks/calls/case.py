"""One problem of the suite, and what the methods are told about it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qnmm.core.types import Matrix, Vector

STARTS = 10
VIEWS = ("full", "no-objective", "no-constraints")


@dataclass(frozen=True, eq=False)
class Case:
    """A map, its starts, and a `score` to minimise, by which the referee tells fixed points apart.

    Where a problem has no objective, the score measures the error and only the referee sees it.
    Scores within `precision` of each other, relative to 1 + |score|, belong to the same optimum.
    """

    fixptfn: Callable[[Vector], Vector]
    score: Callable[[Vector], float]
    starts: Matrix
    bounds: tuple[Vector | float, Vector | float] | None = None
    feasible: Callable[[Vector], bool] | None = None
    tol: float = 1e-7
    precision: float = 1e-6
    tells_objective: bool = True
    tells_constraints: bool = True

    @property
    def is_constrained(self) -> bool:
        return self.bounds is not None or self.feasible is not None

    def contains(self, x: Vector) -> bool:
        """Return whether `x` meets every constraint."""
        if self.bounds is not None and not ((self.bounds[0] <= x) & (x <= self.bounds[1])).all():
            return False
        return self.feasible is None or bool(self.feasible(x))

    def view(self, name: str) -> Self | None:
        """Return the case with something withheld from the methods, or None if it has no such thing."""
        if name == "no-objective":
            return replace(self, tells_objective=False) if self.tells_objective else None
        if name == "no-constraints":
            return replace(self, tells_constraints=False) if self.is_constrained else None
        return self


def draw_starts(draw: Callable[[], Vector]) -> Matrix:
    """Return `STARTS` draws, one a row."""
    return np.array([draw() for _ in range(STARTS)])


def join(*parts: Vector | Matrix | float) -> Vector:
    """Return the parts as one vector."""
    return np.concatenate(parts, axis=None)


def box(*blocks: tuple[int, float, float]) -> tuple[Vector, Vector]:
    """Return bounds from blocks of (length, lower, upper)."""
    lengths, lower, upper = zip(*blocks, strict=True)
    return np.repeat(np.array(lower, float), lengths), np.repeat(np.array(upper, float), lengths)
