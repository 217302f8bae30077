"""Telling a map that is noisy, from float32, sampling or an inner solver, from one that is merely slow."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qnmm.core.types import Vector
from qnmm.linalg.blas import norm
from qnmm.solver.guard import Sighting
from qnmm.solver.nudge import Nudge

# The plain steps that show whether a rough map still makes progress.
STEPS = 32
# A step below this share of the point is one of 0. It is repeated if it follows one of so many tolerances.
_ROUNDING, _SUDDEN = 1e-14, 1e3
# If the map has seemed random, it is repeated up to so often.
_REPEATS = 10


class Floor(NamedTuple):
    """The mean of some aimless plain steps, and the longest residual among the later ones."""

    mean: Vector
    residual: float


class Luck:
    """Short steps that come by chance. With discrete draws, a step of 0 is even likely."""

    def __init__(self, nudge: Nudge) -> None:
        self._nudge, self._has_struck = nudge, False

    def explains(
        self,
        seen: Sighting,
        step: Callable[[Vector], Sighting],
        tolerance: float,
        before: float,
        *,
        has_paused: bool,
    ) -> bool:
        """Return whether a short step fails to recur. `before` is the length of the one that it follows."""
        repeats, nudge = int(has_paused), self._nudge
        if seen.residual <= _ROUNDING * norm(seen.x):
            if self._has_struck:
                repeats = _REPEATS
            elif _SUDDEN * tolerance < before < math.inf and not nudge.is_smooth:
                # A nudge that did not jump has served as one of two repeats.
                repeats += _REPEATS if nudge.has_jumped else 1 if nudge.is_made else 2
        is_luck = any(step(seen.x).residual > tolerance for _ in range(repeats))
        self._has_struck |= is_luck
        return is_luck

    def has_absorbed(self, seen: Sighting) -> bool:
        """Return whether a random map has lost a component for good, by drawing no case of it."""
        return not seen.residual and (self._has_struck or self._nudge.has_jumped)


def is_random(seen: Sighting, step: Callable[[Vector], Sighting]) -> bool:
    """Return whether a repeat of a map call gives a plainly different step."""
    return bool(np.linalg.norm(step(seen.x).image - seen.image) > 0.1 * seen.residual)


def is_rough(x: Vector, step: Callable[[Vector], Sighting]) -> bool:
    """Return whether the map, along one plain step, is as far from linear as the step is long."""
    ahead = step(x)
    if math.isnan(ahead.residual):
        return False
    between = step(0.5 * (x + ahead.image))
    after = step(ahead.image)
    bend = np.linalg.norm(ahead.image + after.image - 2 * between.image)
    return bool(bend > 0.2 * max(ahead.residual, after.residual))


def walk(start: Vector, step: Callable[[Vector], Sighting]) -> Floor | None:
    """Take plain steps. They are aimless if their length holds up and they do not add up to a direction.

    Steps are added in twos, because exact line searches zigzag.
    """
    x, total, squares, steps = start, np.zeros(start.size), 0.0, STEPS
    residuals: list[float] = []
    while len(residuals) < steps:
        halfway = step(x)
        if math.isnan(halfway.residual) or math.isnan((seen := step(halfway.image)).residual):
            return None
        residuals += [halfway.residual, seen.residual]
        squares += float(np.linalg.norm(seen.image - x)) ** 2
        total += (halfway.image - start) + (seen.image - start)
        x = seen.image
        # A random walk gets about as far as the root of its squared steps.
        directedness = np.linalg.norm(x - start) / math.sqrt(squares + 1e-300)
        if directedness > 2.2:
            return None
        # Steps as long as the point itself are more likely chaos, which may still contract.
        if seen.residual > 0.3 * np.linalg.norm(x):
            steps = 4 * STEPS
    early, late = np.reshape(residuals, (2, -1))
    is_aimless = late.mean() > 0.8 * early.mean() and directedness <= 1.6
    return Floor(start + total / steps, float(late.max())) if is_aimless else None
