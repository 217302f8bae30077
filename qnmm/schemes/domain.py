"""Where extrapolated points may lie: what the user said, and what the map has shown."""

import math

import numpy as np
from numpy.typing import NDArray

from qnmm.core.functions import Functions
from qnmm.core.types import Vector
from qnmm.schemes.coordinates import Bounds, Linear, Logarithmic

# The guessed bounds count from the first step that crosses one, or changes an entry by this factor.
GUESS_TRIGGER = 3.0
# An infeasible step is halved this often. After so many that stayed infeasible, steps are kept straight.
_HALVINGS, _REFUSALS = 8, 3
# The share of the way to a boundary that a step may go: some maps never leave it once they are put on it.
_SHORT = 0.9


class Domain:
    """Chooses the coordinates, and turns a step in them into a feasible point.

    Given bounds, the coordinates are logarithmic until the map lands on a bound or leaves one, as a
    projection does. Without any, a map whose entries all stay in [0, 1] or [0, ∞) is guessed to have those
    bounds, from the first long or rejected step until it breaks them.

    Attributes
    ----------
    coordinates : Linear or Logarithmic
        Replaced when the choice changes; what was measured in the old ones is then void.
    """

    def __init__(self, fn: Functions, bounds: Bounds | None, x0: Vector, *, may_curve: bool) -> None:
        self._fn, self._may_curve = fn, may_curve
        self._guess = (0.0, 1.0) if bounds is None and may_curve else None
        self._blocks: _Blocks | None = None
        self._refusals = 0
        self._far = 1e3 * (1 + max(x0.max(), -x0.min()))
        self._adopt(bounds)
        self._check_guess(x0)

    def learn(self, image: Vector, r: Vector) -> None:
        """Revise the coordinates after the map gave `image`, with the residual `r` in them."""
        if not self.coordinates.suits(r):
            self._straighten()
        self._check_guess(image)

    def note_rejection(self) -> None:
        """A straight step failed, so the map is not linear: let any guessed bounds count."""
        if self._bounds is None and self._guess is not None:
            self._adopt(self._guess)

    def find_blocks(self, image: Vector, next_image: Vector) -> None:
        """Note the runs of entries whose sum the map keeps, such as probabilities."""
        if self._bounds is not None or self._guess is not None:
            sums_kept = np.abs(np.cumsum(next_image - image)) < 1e-13 * np.cumsum(np.abs(image))
            ends = np.flatnonzero(sums_kept) + 1
            if ends.size and image[: ends[-1]].min() >= 0:
                self._blocks = _Blocks(ends)

    def place(self, image: Vector, r: Vector, step: Vector) -> Vector | None:
        """Return a feasible point at or towards `step` from `image`, or None if none was found."""
        coordinates, bounds = self.coordinates, self._bounds
        if self._refusals >= _REFUSALS:
            return self._admit(image, _stop_short(image, step, bounds))
        if bounds is None and self._guess is not None and _is_long(image, step, self._guess[1]):
            self._adopt(bounds := self._guess)
            coordinates = Linear(bounds)
        y = coordinates.move(image, step)
        coordinates.lift(image, r, y)
        if bounds is not None:
            if self._blocks is not None:
                self._blocks.restore_sums(image, y)
            np.minimum(np.maximum(y, bounds[0], out=y), bounds[1], out=y)
        admitted = self._admit(image, y)
        if admitted is None and bounds is not None:
            # The constraints may hold an equation, which only straight steps keep.
            self._refusals += 1
            if self._refusals == _REFUSALS:
                self._straighten()
        return admitted

    def _adopt(self, bounds: Bounds | None) -> None:
        self._bounds = bounds
        self.coordinates = Linear(bounds)
        if bounds is not None and self._may_curve:
            # The log of the distance to a far bound would round the entry itself away.
            lower = np.where(bounds[0] < -self._far, -math.inf, bounds[0])
            upper = np.where(bounds[1] > self._far, math.inf, bounds[1])
            if np.isfinite(lower).any() or np.isfinite(upper).any():
                self.coordinates = Logarithmic((lower, upper))

    def _straighten(self) -> None:
        self._may_curve = False
        self._adopt(self._bounds)

    def _check_guess(self, x: Vector) -> None:
        if self._guess is None:
            return
        if x.min() < 0:
            self._guess = None
        elif self._guess[1] == 1 and x.max() > 1 + 1e-12:
            self._guess = 0.0, math.inf
        else:
            return
        if self._bounds is not None:
            self._adopt(self._guess)

    def _admit(self, image: Vector, y: Vector) -> Vector | None:
        fn, model = self._fn, self._fn.model
        if model.pconstr is None:
            if model.project is None and model.boundary is not None:
                y = image + min(1.0, _SHORT * fn.boundary(image, y - image)[1]) * (y - image)
            return fn.project(y)
        if fn.feasible(y):
            return y
        if model.project is not None:
            projected = fn.project(y)
            for candidate in (image + _SHORT * (projected - image), projected):
                if fn.feasible(candidate):
                    return candidate
        for _ in range(_HALVINGS):
            y = 0.5 * (y + image)
            if fn.feasible(y):
                return y
        return None


class _Blocks:
    """Runs of entries from the first on. A step that is curved or held back changes their sums."""

    def __init__(self, ends: NDArray[np.intp]) -> None:
        self._lengths = np.diff(ends, prepend=0)
        self._starts, self._all = ends - self._lengths, slice(ends[-1])

    def restore_sums(self, image: Vector, y: Vector) -> None:
        """Scale each run of `y`, in place, to the sum that it has in `image`."""
        wanted, actual = (np.add.reduceat(x[self._all], self._starts) + 1e-300 for x in (image, y))
        y[self._all] *= (wanted / actual).repeat(self._lengths)


def _is_long(x: Vector, step: Vector, upper: float) -> bool:
    if upper < math.inf and (x + step).max() > upper:
        return True
    ratios = step / x
    return bool(np.fmin.reduce(ratios) < 1 / GUESS_TRIGGER - 1 or np.fmax.reduce(ratios) > GUESS_TRIGGER - 1)


def _stop_short(x: Vector, step: Vector, bounds: Bounds | None) -> Vector:
    """Return the point on the line of `step` that stays short of the first bound."""
    if bounds is not None:
        room = (np.where(step < 0, *bounds) - x)[step != 0] / step[step != 0]
        step *= min(1.0, _SHORT * room.min(initial=math.inf))
    return x + step
