"""Keeping an objective from rising, with as few calls of it as will do."""

import math
from typing import NamedTuple

from qnmm.core.functions import Functions
from qnmm.core.types import Vector

# Steps that look safe go unchecked, this many in a row.
UNCHECKED_STEPS = 5


class Checkpoint(NamedTuple):
    """A point, its image, and the objective that stands for them."""

    x: Vector
    image: Vector
    value: float


class ObjectiveCheck:
    """The objective is taken at images, where it cannot gain from a broken constraint that the map restores.

    If the map gives the objective at its argument for nothing, that is used instead.

    Attributes
    ----------
    checkpoint : Checkpoint
        The last accepted point that was checked.
    """

    def __init__(self, fn: Functions, x: Vector, image: Vector) -> None:
        self._fn = fn
        self._probation, self._plain_end = 0, image
        self._record(x, image, fn.objective(x if fn.map_gives_objective else image))

    def value_at(self, image: Vector) -> float | None:
        """Return the objective at `image`, if that is on record."""
        is_known = image is self.checkpoint.image and not self._fn.map_gives_objective
        return self.checkpoint.value if is_known else None

    def waive(self, looks_safe: bool) -> bool:
        """Return whether the next step may be taken on trust."""
        self._probation -= 1
        is_waived = looks_safe and self._unchecked < UNCHECKED_STEPS and self._probation < 0
        self._unchecked += is_waived
        return is_waived

    def passes(self, x: Vector, image: Vector) -> bool:
        """Make this the checkpoint if it is no worse, and return whether it was."""
        fn = self._fn
        value, on_record = fn.trial_objective(x if fn.map_gives_objective else image), self.checkpoint.value
        is_no_worse = -math.inf < value <= on_record + 1e-13 * abs(on_record) + fn.objective_noise
        if is_no_worse:
            self._record(x, image, value)
        return is_no_worse

    def audit(self, x: Vector, image: Vector) -> bool:
        """Return whether the steps taken on trust may stand. If not, none is for a while."""
        if image is self.checkpoint.image or self.passes(x, image):
            return True
        self._probation, self._unchecked = 2 * UNCHECKED_STEPS, 0
        return False

    def note_plain_step(self, x: Vector, image: Vector, *, is_last: bool) -> None:
        """Move the checkpoint along plain steps off it, which stand whatever they do to the objective."""
        if x is self._plain_end:
            self._plain_end = image
            if is_last or self._fn.map_gives_objective:
                self._record(x, image, self._fn.objective(x if self._fn.map_gives_objective else image))

    def _record(self, x: Vector, image: Vector, value: float) -> None:
        self.checkpoint, self._plain_end, self._unchecked = Checkpoint(x, image, value), image, 0
