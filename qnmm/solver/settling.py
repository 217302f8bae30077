"""Recognising a map that ends exactly, entry by entry, as piecewise-linear maps often do."""

import math

import numpy as np

from qnmm.core.types import Vector
from qnmm.domain.box import Box
from qnmm.solver.guard import Sighting

# Entries are settling if, at this pace, so many more steps would bring them all to rest.
PACE = 300
# The first sign must come within so many calls, and the next within so many steps.
WATCHED_CALLS, PATIENCE = 10, 4
# A smooth map also brings entries to rest, but only after steps far below this share of their size.
_PLAINLY = 1e-5
# In so many calls an entry may come to rest more than once, as waves pass through it.
_WAVES = 16
# First steps that lengthen by this factor leave a repelling point. They stay plain for so many calls.
_GROWTH, _LONGEST_OPENING = 1.1, 40
# So do those that keep their length to this share: they drift, and their differences are only rounding.
_DRIFT = 1e-9


class Settling:
    """While entries come to rest, to the bit, an extrapolation would only disturb those that are done.

    Attributes
    ----------
    steps_due : int
        The plain steps to take, unless there is a further sign.
    point : ndarray
        Where to take them from.
    watches_growth : bool
        Whether they are also due while the first steps lengthen or drift, which misleads a secant method.
    """

    def __init__(self, start: Vector, box: Box) -> None:
        self.steps_due, self.point, self._box = 0, start, box
        self._signs, self._calls_left, self._is_plain = 0, WATCHED_CALLS, True
        self._calls, self._residual, self.watches_growth = 0, math.inf, True
        self._last_point, self._has_rested = start, np.zeros(start.size, bool)

    def observe(self, seen: Sighting, home: Vector) -> None:
        """Take in a map call. `home` is the furthest point of the plain iteration's own path."""
        self._calls += 1
        self._watch_entries(seen)
        if self.watches_growth and self._calls <= _LONGEST_OPENING and self.steps_due < 2:
            is_drifting = seen.is_from_image and abs(seen.residual - self._residual) < _DRIFT * seen.residual
            if is_drifting or (seen.is_on_path and seen.residual > _GROWTH * self._residual):
                self.demand(2, home)
        self._residual = seen.residual

    def _watch_entries(self, seen: Sighting) -> None:
        is_plain = seen.x is self.point
        if not (is_plain if self.steps_due else self._calls_left > 0):
            return
        self._is_plain &= is_plain
        self._calls_left -= 1
        self.steps_due -= self.steps_due > 0
        image, is_moving = seen.image, seen.image != self.point
        moving = np.count_nonzero(is_moving)
        if 0 < moving < image.size:
            had_moved = np.abs(self.point - self._last_point) > _PLAINLY * np.abs(image)
            rests = had_moved > (is_moving | self._has_rested)
            if self._signs or not self._is_plain:  # A bound stops entries in many a map that never ends.
                rests &= (image != 0) & (self._box.lower < image) & (image < self._box.upper)
            if self._calls > _WAVES:
                self._has_rested |= rests
            if PACE * np.count_nonzero(rests) >= moving:
                # The very first sign may be no more than an entry that has a closed form.
                self._signs += 1 if self._is_plain else PATIENCE
                self.steps_due = max(self.steps_due, min(self._signs, PATIENCE))
        is_over = not self.steps_due and self._calls_left <= 0
        self._last_point, self.point = (np.empty(0),) * 2 if is_over else (self.point, image)

    def demand(self, steps: int, point: Vector) -> None:
        """Make so many plain steps due, from `point`."""
        self.steps_due = steps
        if point is not self.point:
            self._last_point = self.point = point
