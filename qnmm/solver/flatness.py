"""Recognising a piecewise-constant map, such as k-means or any other that assigns and then refits."""

import numpy as np

from qnmm.core.types import Vector
from qnmm.linalg.blas import norm
from qnmm.solver.guard import Sighting
from qnmm.solver.probes import Probe

# The plain steps that such a map gets when it is found, and whenever an image recurs.
FLAT_STEPS = 16
# The nudge, as a share of the point, which float32 still resolves; and the most that it may be of the step.
_NUDGE, _SHORT = 1e-6, 1e-2


class Flatness:
    """Such a map ends once a step stays within one piece. Secants help only while steps cross many."""

    def __init__(self) -> None:
        self._is_tested = False
        self._images: set[int] | None = None

    def is_found(self, seen: Sighting, probe: Probe) -> bool:
        """Return whether a nudge along the step leaves the image as it is, to the bit. A run gets one try."""
        if self._is_tested:
            return False
        self._is_tested, nudge = True, _NUDGE * max(norm(seen.x), norm(seen.image))
        if not nudge < _SHORT * seen.residual:
            return False
        y = seen.x + (nudge / seen.residual) * (seen.image - seen.x)
        near = probe(y, y.copy())
        if near is not None and np.array_equal(near.image, seen.image):
            self._images = set()
        return self._images is not None

    def recurs(self, image: Vector) -> bool:
        """Take in an image. Return whether a map that was found flat has given it before."""
        if self._images is None:
            return False
        count = len(self._images)
        self._images.add(hash(image.tobytes()))
        return len(self._images) == count
