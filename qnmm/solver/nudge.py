"""One map call, a hair from another, that shows whether the map is flat there, or curved.

A flat map is piecewise constant, as k-means is, and any other that assigns and then refits. It ends once a
step stays within one piece, and secants help only while steps cross many.
"""

import numpy as np

from qnmm.core.types import Vector
from qnmm.linalg.blas import distance, norm
from qnmm.solver.guard import Sighting
from qnmm.solver.probes import Probe

# The plain steps that a flat map gets when it is found, and whenever an image recurs.
FLAT_STEPS = 16
# The nudge, as a share of the point, which float32 still resolves; and the most that it may be of a step.
_SIZE, _SHORT = 1e-6, 1e-2
# A tangent that misses the next image by this share of the step is no matter of rounding.
_CURVED = 1e-4


class Nudge:
    """A run makes it once.

    Attributes
    ----------
    is_made, is_flat, is_curved : bool
        A map that is not known to be curved may be affine.
    """

    def __init__(self) -> None:
        self.is_made = self.is_flat = self.is_curved = False
        self._images: set[int] = set()

    def make(self, before: Sighting, seen: Sighting, start: Vector, probe: Probe) -> None:
        """Call the map a little way back from the last sighting towards the one before."""
        self.is_made, length = True, distance(before.x, seen.x)
        size = _SIZE * max(norm(seen.x), norm(seen.image))
        if not 0 < size < _SHORT * length:
            return
        y = seen.x + (size / length) * (before.x - seen.x)
        if (near := probe(y, y.copy())) is None:
            return
        self.is_flat = np.array_equal(near.image, seen.image)
        # The start may break what the images keep, and the map be affine only where that is kept.
        if not (before.x is start or before.is_clipped or seen.is_clipped) and np.array_equal(near.x, y):
            tangent = seen.image + (length / size) * (near.image - seen.image)
            self.is_curved = distance(tangent, before.image) > _CURVED * length

    def recurs(self, image: Vector) -> bool:
        """Take in an image of a flat map. Return whether it has given that before."""
        count = len(self._images)
        self._images.add(hash(image.tobytes()))
        return len(self._images) == count
