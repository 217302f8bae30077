"""How fast the map contracts near the end of a run, from the calls already made."""

import math
from collections.abc import Sequence

import numpy as np

from qnmm.solver.watch import Sighting

# The map counts as linear within this share of ‖x‖, and as rounding error within that.
_NEAR, _TOO_NEAR = 1e-2, 1e-13


def estimate_rate(sightings: Sequence[Sighting]) -> float:
    """Return the largest modulus among the eigenvalues of dF that the last map calls reveal, or NaN.

    They are the Ritz values on the span of the steps from the last point to the others. A direction that the
    run never moved in stays unseen, so the estimate is more often low than high.
    """
    if len(sightings) < 2:
        return math.nan
    *others, last = sightings
    steps, changes = np.array([other.x for other in others]), np.array([other.image for other in others])
    steps -= last.x
    changes -= last.image
    gram, cross = steps @ steps.T, steps @ changes.T
    lengths, size = np.sqrt(gram.diagonal()), math.sqrt(last.x.dot(last.x))
    is_usable = lengths > _TOO_NEAR * size
    if not (is_usable.any() and np.isfinite(gram).all() and np.isfinite(cross).all()):
        return math.nan
    # Far points count less, so they only fill directions that near ones leave open.
    radius = _NEAR * size + lengths[is_usable].min()
    weights = np.where(is_usable, np.minimum(1, radius / lengths) ** 2 / lengths, 0.0)
    spreads, directions = np.linalg.eigh(weights[:, None] * gram * weights)
    is_clear = spreads > 1e-6 * spreads[-1]
    basis = weights[:, None] * directions[:, is_clear] / np.sqrt(spreads[is_clear])
    moduli = np.abs(np.linalg.eigvals(basis.T @ cross @ basis))
    # Beside contracting modes, a value of 1 or more is an invariance of the model or comes from curvature.
    return float(moduli[moduli < 1].max() if moduli.min() < 1 else moduli.min())
