"""Keeping an objective from rising, with as few calls of it as will do."""

import math
from typing import NamedTuple

from qnmm.core.functions import Functions
from qnmm.core.types import Vector

# Steps that look safe go unchecked, this many in a row.
UNCHECKED_STEPS = 5


class Checkpoint(NamedTuple):
    """A point, its image, and the objective at the image."""

    x: Vector
    image: Vector
    value: float


class ObjectiveCheck:
    """The objective is only taken at images: elsewhere it could gain from weights that sum to more than 1.

    Attributes
    ----------
    checkpoint : Checkpoint
        The last accepted point that was checked.
    rises : int
        How many plain steps have raised the objective, or found it NaN.
    """

    def __init__(self, fn: Functions, x: Vector, image: Vector) -> None:
        self._fn = fn
        self.rises = self._probation = 0
        self._noise = 0.0
        self._record(x, image, fn.objective(image))

    @property
    def is_trusted(self) -> bool:
        """Whether the map seems to lower the objective. If not, its sign is wrong or it is another map's."""
        return self.rises < 2

    def waive(self, looks_safe: bool) -> bool:
        """Return whether the next step may be taken on trust."""
        self._probation -= 1
        is_waived = looks_safe and self._unchecked < UNCHECKED_STEPS and self._probation < 0
        self._unchecked += is_waived
        return is_waived

    def passes(self, x: Vector, image: Vector) -> bool:
        """Make this the checkpoint if it is no worse, and return whether it was."""
        value, on_record = self._fn.trial_objective(image), self.checkpoint.value
        is_no_worse = -math.inf < value <= on_record + 1e-13 * abs(on_record) + self._noise
        if is_no_worse:
            self._record(x, image, value)
        return is_no_worse

    def audit(self, x: Vector, image: Vector) -> bool:
        """Return whether the steps taken on trust may stand. If not, none is for a while."""
        if image is self.checkpoint.image or self.passes(x, image):
            return True
        self._probation, self._unchecked = 2 * UNCHECKED_STEPS, 0
        return False

    def note_plain_step(self, x: Vector, image: Vector) -> None:
        """Learn from a plain step off the checkpoint, which should not raise the objective at all."""
        if x is not self.checkpoint.image:
            return
        value, before = self._fn.objective(image), self.checkpoint.value
        rise = value - before
        if not rise <= 1e-9 * (1 + abs(before)):
            self.rises += 1
        elif rise > 0:
            self._noise = 2 * rise
        self._record(x, image, value)

    def _record(self, x: Vector, image: Vector, value: float) -> None:
        self.checkpoint, self._unchecked = Checkpoint(x, image, value), 0
