"""The coordinates in which a map is extrapolated: the user's own, or logs of the distances to bounds."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import Vector

Bounds: TypeAlias = tuple[Vector | float, Vector | float]

# One extrapolation may shrink or stretch the distance to a bound by this factor.
REACH = 10.0
# A map that changes a distance by e to this power in one step has landed on a bound, or has left it.
_LEAP = 18.0
# An entry that the map moves away from a bound is lifted to this share of its box, at most so many times.
_SURFACE, _LIFTS = 1e-7, 2


class Linear:
    """The user's coordinates. An extrapolation is held back from the bounds, entry by entry."""

    def __init__(self, bounds: Bounds | None) -> None:
        self._bounds = bounds

    def chart(self, x: Vector, image: Vector) -> tuple[Vector, Vector, Vector | None]:
        """Return `x` and its residual in these coordinates, and the weights of the inner product there."""
        return x, image - x, None

    def suits(self, r: Vector) -> bool:
        """Return whether a map with the residual `r` is smooth in these coordinates."""
        return True

    def move(self, x: Vector, step: Vector) -> Vector:
        """Return the point at `step` from `x`, within the bounds but for rounding. `step` is spent."""
        if self._bounds is not None:
            lower, upper = self._bounds
            np.maximum(step, (1 - 1 / REACH) * (lower - x), out=step)
            np.minimum(step, (1 - 1 / REACH) * (upper - x), out=step)
        step += x
        return step

    def lift(self, x: Vector, r: Vector, y: Vector) -> None:
        """Adjust `y`, which was extrapolated from `x`, in place where the residual `r` asks for it."""


class Logarithmic(Linear):
    """u = log(x − lower) − log(upper − x), without the term of an infinite bound.

    A multiplicative update is nearly linear in u, and no step crosses a bound. Inner products are weighted by
    dx/du, which is Fisher's metric for probabilities and rates: an entry that vanishes stops counting.
    """

    def __init__(self, bounds: Bounds) -> None:
        lower, upper = bounds
        is_bounded = np.isfinite(lower) | np.isfinite(upper)
        self._is_whole = bool(is_bounded.all())
        self._at: Any = slice(None) if self._is_whole else np.flatnonzero(is_bounded)
        if not self._is_whole:
            lower, upper = (np.broadcast_to(end, is_bounded.shape)[self._at] for end in bounds)
        self._lower, self._upper = _Side(lower), _Side(upper)
        self._width = np.where(np.isfinite(upper - lower) & (lower < upper), upper - lower, 1.0)
        self._surface = np.where(np.isfinite(upper - lower), _SURFACE * (upper - lower), 0.0)
        self._lifts: NDArray[np.int8] | None = None
        self._is_unit = bool((self._width == 1).all())
        self._measured: tuple[Vector | None, Vector, Vector | None] = None, self._width, None

    def _distances(self, x: Vector) -> tuple[Vector, Vector | None]:
        """Return the distances of the bounded entries to their bounds. The last are kept for `move`."""
        if x is not self._measured[0]:
            bounded = x if self._is_whole else x[self._at]
            below = self._lower.limit(bounded - self._lower.end)
            self._measured = (
                x,
                below,
                self._upper.limit(self._upper.end - bounded) if self._upper.exists else None,
            )
        return self._measured[1:]

    def _logit(self, x: Vector) -> tuple[Vector, Vector]:
        """Return u for the bounded entries, and dx/du times the width of the box."""
        below, above = self._distances(x)
        if above is None:
            return np.log(below), below
        odds = below / above
        return np.log(odds, odds), below * above

    def chart(self, x: Vector, image: Vector) -> tuple[Vector, Vector, Vector | None]:
        (u, slope), (r, image_slope) = self._logit(x), self._logit(image)
        r -= u
        slope = np.maximum(slope, image_slope)
        if not self._is_unit:
            slope /= self._width
        if self._is_whole:
            return u, r, slope
        whole = x.copy(), image - x, np.ones(x.size)
        whole[0][self._at], whole[1][self._at], whole[2][self._at] = u, r, slope
        return whole

    def suits(self, r: Vector) -> bool:
        r = r[self._at]
        return bool(r.dot(r) < _LEAP**2 or np.abs(r).max() < _LEAP)

    def move(self, x: Vector, step: Vector) -> Vector:
        below, above = self._distances(x)
        growth = np.maximum(step[self._at], -math.log(REACH))
        np.expm1(np.minimum(growth, math.log(REACH), out=growth), growth)
        growth *= below
        if above is not None:
            growth *= above / (self._width + self._upper.is_finite * growth)
        if self._is_whole:
            step = growth
        else:
            step[self._at] = growth
        step += x
        return step

    def lift(self, x: Vector, r: Vector, y: Vector) -> None:
        """Dig out entries that lie deep against one of two bounds, although the map moves them away.

        They carry no weight in the model or the residual, so the run could end at a false optimum.
        """
        below, above = self._distances(x)
        if above is None:
            return
        is_deep = np.minimum(below, above) < self._surface
        if not np.count_nonzero(is_deep):
            return
        if self._lifts is None:
            self._lifts = np.zeros(below.size, np.int8)
        r, lifted = r[self._at], y[self._at]
        is_due = is_deep & (self._lifts < _LIFTS) & (r * (above - below) > 0)
        surfaced = np.minimum(
            np.maximum(lifted, self._lower.end + self._surface), self._upper.end - self._surface
        )
        self._lifts += is_due & (surfaced != lifted)
        y[self._at] = np.where(is_due, surfaced, lifted)


class _Side:
    """The lower or the upper bounds."""

    def __init__(self, end: Vector | float) -> None:
        self.end = end
        self.is_finite = np.isfinite(end).astype(float)
        self.exists = bool(self.is_finite.any())
        self._resolution = np.where(self.is_finite, 1e-12 * np.abs(end) + 1e-100, 1.0)
        self._cap = None if self.is_finite.all() else np.where(self.is_finite, math.inf, 1.0)

    def limit(self, distances: Vector) -> Vector:
        """Lift distances out of the rounding error, and put 1 for those to an infinite bound, in place."""
        np.maximum(distances, self._resolution, out=distances)
        return distances if self._cap is None else np.minimum(distances, self._cap, out=distances)
