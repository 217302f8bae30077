"""The range of each entry: the user's bounds, narrowed to the signs and limits of ±1 that the map keeps."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import Vector
from qnmm.domain.box import Box, compact
from qnmm.linalg.blas import CACHED, pieces

# One extrapolation may shrink the distance to a limit by this factor.
REACH = 10.0
_TENTH, _REST = np.array(1 / REACH), 1 - 1 / REACH
# In a large matrix, a limit is chance unless a whole row or column of some length keeps it.
_LARGE, _LONG = 500, 16
# A probability may pass 1 by rounding, also in float32.
_ONE = 1 + 2e-7


class Limits:
    """``lower <= x <= upper`` for every image so far. A side that is the same for every entry is one number.

    Attributes
    ----------
    version : int
        Grows whenever an image widens the limits.
    has_held : bool
        Whether `hold` has ever changed a point.
    """

    def __init__(self, box: Box, shapes: list[tuple[int, ...]]) -> None:
        self._box, self._shapes = box, shapes
        self.version, self.has_held = 0, False
        self._set_lower(math.inf)
        self._set_upper(-math.inf)

    def _set_lower(self, lower: Vector | float) -> None:
        is_one = isinstance(lower, float)
        self.lower, self._has_lower = lower, not is_one or lower > -math.inf
        self._lower_share = None if is_one and not lower else np.multiply(lower, _REST)

    def _set_upper(self, upper: Vector | float) -> None:
        self.upper, self._has_upper = upper, not isinstance(upper, float) or upper < math.inf
        self._upper_share = np.multiply(upper, _REST)

    def contains(self, x: Vector) -> bool:
        """Return whether `x` is within the limits."""
        return not ((self._has_lower and self._is_below(x)) or (self._has_upper and self._is_above(x)))

    def _is_below(self, x: Vector) -> bool:
        if isinstance(self.lower, float):
            return bool(x.item(x.argmin()) < self.lower)
        return _any(x < self.lower)

    def _is_above(self, x: Vector) -> bool:
        if isinstance(self.upper, float):
            return bool(x.item(x.argmax()) > self.upper)
        return _any(x > self.upper)

    def widen(self, image: Vector) -> None:
        """Drop each limit that `image`, which is within the user's bounds, breaks."""
        box = self._box
        if self._is_below(image):
            floors = np.maximum(0.0 - self._ceilings(-image, -box.upper), box.lower)
            self._set_lower(compact(np.minimum(self.lower, floors)))
            self.version += 1
        if self._is_above(image):
            ceilings = np.minimum(self._ceilings(image, box.lower), box.upper)
            self._set_upper(compact(np.maximum(self.upper, ceilings)))
            self.version += 1

    def _ceilings(self, x: Vector, floor: Vector | float) -> Vector:
        """Return the least of 0, 1 and ∞ that each entry, which is above `floor`, does not exceed."""
        ceilings, start = (x > 0).astype(float), 0
        ceilings[x > np.where(floor < 1, _ONE, 1.0)] = math.inf
        for shape in self._shapes:
            part = ceilings[start : (start := start + math.prod(shape))].reshape(shape, order="F")
            if part.size > _LARGE and max(shape) < part.size:
                lines = [part.max(axis, keepdims=True) for axis in range(part.ndim) if shape[axis] >= _LONG]
                part[:] = functools.reduce(np.minimum, lines) if lines else part
        return ceilings

    def hold(self, y: Vector, anchor: Vector) -> None:
        """Keep each entry of `y`, in place, at least a tenth as far from its limits as `anchor` is."""
        if not (self._has_lower or self._has_upper):
            return
        if y.size <= 2 * CACHED:
            return self._hold(y, anchor, self._lower_share, self._upper_share)
        for piece in pieces(y.size, CACHED):
            lower, upper = self._lower_share, self._upper_share
            lower = lower[piece] if lower is not None and lower.ndim else lower
            self._hold(y[piece], anchor[piece], lower, upper[piece] if upper.ndim else upper)

    def _hold(self, y: Vector, anchor: Vector, lower_share: Vector | None, upper_share: Vector) -> None:
        tenth = anchor * _TENTH
        if self._has_lower:
            floor = tenth if lower_share is None else tenth + lower_share
            if self.has_held or _any(y < floor):
                np.maximum(y, floor, out=y)
                self.has_held = True
        if self._has_upper:
            tenth += upper_share
            if self.has_held or _any(y > tenth):
                np.minimum(y, tenth, out=y)
                self.has_held = True


def _any(flags: NDArray[np.bool_]) -> bool:
    # For short vectors, argmax is several times faster than any, and argmin than min.
    return bool(flags.item(flags.argmax()))
