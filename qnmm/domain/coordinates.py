"""The coordinates in which a map is extrapolated: the user's own, or logs of the distances to bounds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import Vector
from qnmm.domain.box import Box, compact
from qnmm.domain.domain import Domain
from qnmm.domain.limits import REACH
from qnmm.linalg.blas import CACHED, PIECE, pieces
from qnmm.linalg.direct import fortran

# From so many bounded entries on, arithmetic costs more than calls do.
LONG = 2000
# Beyond this, a relative residual misses the logarithm by over 2%. It never passes the second number.
_LARGE, _UTMOST = 0.5, math.nextafter(2.0, 0.0)


@dataclass(slots=True, weakref_slot=True, eq=False)
class Visit:
    """A point and its image. `u`, the residual `r` and its `length` in `metric` are in the coordinates.

    The `rival` is the metric that a ballot may yet elect. Either is None if it weighs all entries alike.
    """

    x: Vector
    image: Vector
    u: Vector
    r: Vector
    metric: Vector | None
    length: float
    rival: Vector | None = None


def square(v: Vector, metric: Vector | None) -> float:
    """Return the squared length of `v`."""
    if v.size <= PIECE:
        length: float = fortran.ddot(v, v if metric is None else v * metric)
        return length
    return math.fsum(square(v[piece], None if metric is None else metric[piece]) for piece in pieces(v.size))


class Linear:
    """The user's coordinates.

    Attributes
    ----------
    is_curved : ndarray of bool
        Which entries are logarithms: one flag for each, or one for all.
    """

    is_curved: NDArray[np.bool_] = np.array(False)

    def chart(self, x: Vector, image: Vector) -> tuple[Vector, Vector, Vector | None]:
        """Return `x` as `step` takes it, its residual, and the weights of the inner product there."""
        return x, image - x, None

    def step(self, start: Vector, end: Vector, out: Vector) -> None:
        """Write the step between two charted points into `out`."""
        np.subtract(end, start, out)

    def move(self, x: Vector, step: Vector) -> Vector:
        """Return the point at `step`, which is spent, from `x`."""
        step += x
        return step


class Logarithmic(Linear):
    """u = log(x − lower) − log(upper − x), without the term of an infinite bound.

    A multiplicative update is nearly linear in u, and no step crosses a bound. Inner products are weighted by
    dx/du, which is Fisher's metric for probabilities and rates: an entry that vanishes stops counting.
    """

    # An array without axes is a cheaper operand than a Python number.
    _least, _most = np.array(-math.log(REACH)), np.array(math.log(REACH))

    def __init__(self, lower: Vector | float, upper: Vector | float) -> None:
        self.is_curved = np.isfinite(lower) | np.isfinite(upper)
        self._at: Any = None if self.is_curved.all() else np.flatnonzero(self.is_curved)
        if self._at is not None:
            lower, upper = (
                compact(np.broadcast_to(end, self.is_curved.shape)[self._at]) for end in (lower, upper)
            )
        self._below, self._above = _Distance(lower, 1.0), _Distance(upper, -1.0)
        self._width = np.where(np.isfinite(upper - lower) & (lower < upper), upper - lower, 1.0)
        self._is_unit = bool((self._width == 1).all())

    def chart(self, x: Vector, image: Vector) -> tuple[Vector, Vector, Vector | None]:
        at = self._at
        if at is None:
            return self._chart_bounded(x, image)
        whole = x.copy(), image - x, np.ones(x.size)
        whole[0][at], whole[1][at], whole[2][at] = self._chart_bounded(x[at], image[at])
        return whole

    def _chart_bounded(self, x: Vector, image: Vector) -> tuple[Vector, Vector, Vector]:
        u, slope = self._logit(x)
        r, image_slope = self._logit(image)
        r -= u
        np.maximum(slope, image_slope, out=slope)
        if not self._is_unit:
            slope /= self._width
        return u, r, slope

    def _logit(self, x: Vector) -> tuple[Vector, Vector]:
        """Return u, and dx/du times the width of the box."""
        below = self._below(x)
        if not self._above.exists:
            return np.log(below), below
        above = self._above(x)
        odds = below / above
        below *= above
        return np.log(odds, odds), below

    def move(self, x: Vector, step: Vector) -> Vector:
        at = self._at
        bounded, growth = (x, step) if at is None else (x[at], step[at])
        np.minimum(np.maximum(growth, self._least, out=growth), self._most, out=growth)
        self._grow(growth)
        growth *= self._below(bounded)
        if self._above.exists:
            growth *= self._above(bounded) / (self._width + self._above.where_finite(growth))
        if at is not None:
            step[at] = growth
        step += x
        return step

    def _grow(self, step: Vector) -> None:
        """Replace a step by the share by which it makes the odds grow."""
        np.expm1(step, step)


class Relative(Logarithmic):
    """The same to second order, and with no logarithm: on a long vector those would take most of the time.

    The step from the odds a to the odds b is 2(b − a)/(b + a), which is Δx over a mean slope. Such steps do
    not add up, so a point is charted as itself.
    """

    _least, _most = np.array(-2 * (REACH - 1) / (REACH + 1)), np.array(2 * (REACH - 1) / (REACH + 1))

    def _chart_bounded(self, x: Vector, image: Vector) -> tuple[Vector, Vector, Vector]:
        slope, r = self._mean_slope(x, image), image - x
        np.abs(slope, slope)  # A point may lie beyond a guessed bound, if only by rounding.
        r /= slope
        (large,) = (np.abs(r) > _LARGE).nonzero()
        if large.size:  # These would hide that the map has landed on a bound.
            r[large] = 2 * np.arctanh(np.maximum(np.minimum(r[large], _UTMOST), -_UTMOST) / 2)
        return x, r, slope

    def step(self, start: Vector, end: Vector, out: Vector) -> None:
        np.subtract(end, start, out)
        if (at := self._at) is None:
            out /= self._mean_slope(start, end)
        else:
            out[at] /= self._mean_slope(start[at], end[at])

    def _mean_slope(self, start: Vector, end: Vector) -> Vector:
        if self._above.exists:
            slope = self._below(start) * self._above(end) + self._below(end) * self._above(start)
            slope /= 2 * self._width
            return slope
        middle = start + end
        middle *= 0.5
        return self._below(middle)

    def _grow(self, step: Vector) -> None:
        step /= 1 - 0.5 * step


class _Distance:
    """The distance to the lower or upper bounds, lifted out of the rounding error; 1 to an infinite one."""

    def __init__(self, end: Vector | float, sign: float) -> None:
        is_finite = np.isfinite(end)
        self.exists, self._is_lower = bool(is_finite.any()), sign > 0
        self._mask = None if is_finite.all() else is_finite.astype(float)
        self._offset = np.where(is_finite, 1e-13 * np.abs(end) + 1e-100 - sign * end, 1.0)

    def where_finite(self, x: Vector) -> Vector:
        return x if self._mask is None else x * self._mask

    def __call__(self, x: Vector) -> Vector:
        distance: Vector = (
            self._offset + self.where_finite(x) if self._is_lower else self._offset - self.where_finite(x)
        )
        return distance


class _Blockwise(Linear):
    """`Relative` for a vector that outgrows the cache, a piece at a time."""

    def __init__(self, box: Box, size: int) -> None:
        self.is_curved = np.isfinite(box.lower) | np.isfinite(box.upper)
        self._blocks: list[tuple[slice, Linear]] = []
        for piece in pieces(size, CACHED):
            lower, upper = (compact(np.broadcast_to(end, size)[piece]) for end in (box.lower, box.upper))
            is_curved = np.isfinite(lower).any() or np.isfinite(upper).any()
            self._blocks.append((piece, Relative(lower, upper) if is_curved else Linear()))

    def chart(self, x: Vector, image: Vector) -> tuple[Vector, Vector, Vector | None]:
        r, slope = np.empty(x.size), np.empty(x.size)
        for piece, block in self._blocks:
            _, r[piece], weights = block.chart(x[piece], image[piece])
            slope[piece] = 1.0 if weights is None else weights
        return x, r, slope

    def step(self, start: Vector, end: Vector, out: Vector) -> None:
        for piece, block in self._blocks:
            block.step(start[piece], end[piece], out[piece])

    def move(self, x: Vector, step: Vector) -> Vector:
        for piece, block in self._blocks:
            block.move(x[piece], step[piece])
        return step


def coordinates_within(box: Box | None, size: int) -> Linear:
    """Return coordinates that are logarithmic wherever `box` has a finite bound."""
    if box is None:
        return Linear()
    if np.count_nonzero(np.broadcast_to(np.isfinite(box.lower) | np.isfinite(box.upper), size)) < LONG:
        return Logarithmic(box.lower, box.upper)
    return Relative(box.lower, box.upper) if size <= 2 * CACHED else _Blockwise(box, size)


def natural_bounds(domain: Domain, size: int, far: float, *, guesses: bool) -> Box | None:
    """Return the bounds that are worth taking logarithms of, or None if there are none.

    They are the user's, if any. Otherwise they are guessed for each part, and each kept sum, whose entries
    have all stayed in [0, 1] or in [0, ∞). One entry's sign alone is too often an accident.
    """
    if domain.box is not None:
        # The log of the distance to a far bound would round the entry itself away.
        lower = np.where(domain.box.lower < -far, -math.inf, np.broadcast_to(domain.box.lower, size))
        upper = np.where(domain.box.upper > far, math.inf, np.broadcast_to(domain.box.upper, size))
    elif guesses:
        lower, upper = np.full(size, -math.inf), np.full(size, math.inf)
        kept = [np.broadcast_to(side, size) for side in (domain.limits.lower, domain.limits.upper)]
        groups = [(slice(None), domain.lengths)]
        for members, lengths in groups + [(sums.members, sums.lengths) for sums in domain.sums]:
            starts = lengths.cumsum() - lengths
            is_positive = np.minimum.reduceat(kept[0][members], starts) >= 0
            is_share = is_positive & (np.maximum.reduceat(kept[1][members], starts) <= 1)
            lower[members] = np.where(is_positive.repeat(lengths), 0.0, lower[members])
            upper[members] = np.where(is_share.repeat(lengths), 1.0, upper[members])
        for stack in domain.matrices:
            lower[stack.members], upper[stack.members] = -math.inf, math.inf
    else:
        return None
    return (
        Box(compact(lower), compact(upper)) if np.isfinite(lower).any() or np.isfinite(upper).any() else None
    )
