"""One map call, a hair from another, that shows whether the map is flat there, or curved.

A flat map is piecewise constant, as k-means is, and any other that assigns and then refits. It ends once a
step stays within one piece, and secants help only while steps cross many.
"""

import numpy as np

from qnmm.core.types import Vector
from qnmm.domain.domain import is_single
from qnmm.linalg.blas import distance, norm
from qnmm.solver.guard import Sighting
from qnmm.solver.probes import Probe
from qnmm.solver.settling import Settling

# The plain steps that a flat map gets when it is found, and whenever an image recurs.
_TURN = 16
# The nudge, as a share of a step. The second is tried if the first may have crossed into another piece.
_SHARES = 1e-4, 1e-6
# It must be this share of the point, in float64 or in float32.
_RESOLVED = 1e-12, 1e-6
# An image that moves by this many nudges has jumped.
_JUMP = 10.0
# The map is curved if its tangent misses the other image by this share of the step, and more than rounding.
_CURVED = 1e-4


class Nudge:
    """A run makes it once, after its first extrapolation.

    Attributes
    ----------
    is_made : bool
    is_flat, is_smooth, has_jumped : bool
        Whether the image moved not at all, about as far as the point, or far more, as a random map's would.
    is_curved : bool
        If not, the map may be affine.
    """

    def __init__(self) -> None:
        self.is_made = self.is_flat = self.is_smooth = self.has_jumped = self.is_curved = False
        self._images: set[int] = set()

    def make(self, before: Sighting, seen: Sighting, start: Vector, probe: Probe) -> None:
        """Call the map a little way back from the last sighting towards the one before."""
        self.is_made, length = True, distance(before.x, seen.x)
        least = _RESOLVED[is_single(seen.image)] * norm(seen.x)
        for share in _SHARES:
            y = seen.x + share * (before.x - seen.x)
            if not share * length > least or (found := probe(y, y.copy())) is None:
                return
            near = found
            answer = distance(near.image, seen.image)
            self.is_flat, self.has_jumped = not answer, answer > _JUMP * share * length
            if not self.has_jumped:
                break
        # A step that only recurs may be the same draw again.
        has_changed = distance(near.image - near.x, seen.image - seen.x) > share * answer
        self.is_smooth = has_changed and not (self.is_flat or self.has_jumped)
        # The start may break what the images keep, and the map be affine only where that is kept.
        if not (before.x is start or before.is_clipped or seen.is_clipped) and np.array_equal(near.x, y):
            tangent = seen.image + (near.image - seen.image) / share
            rounding = _RESOLVED[0] * norm(seen.image) / share
            self.is_curved = distance(tangent, before.image) > _CURVED * length + rounding

    def begin_turn(self, point: Vector, settling: Settling) -> None:
        """Make a turn of plain steps due, from `point`."""
        self._images.clear()
        settling.demand(_TURN, point)

    def pace(self, seen: Sighting, settling: Settling) -> None:
        """Take in a call of a flat map. An image that recurs begins a turn; within one, it shows a cycle."""
        key = hash(seen.image.tobytes())
        if key not in self._images:
            self._images.add(key)
        elif not settling.steps_due:
            self.begin_turn(seen.image, settling)
        elif seen.residual:
            self.is_flat, settling.steps_due = False, 0
