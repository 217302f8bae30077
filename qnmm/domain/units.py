"""The units of each entry, learnt as the run goes, so that the user's choice of them hardly matters."""

import math

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import Vector
from qnmm.domain.coordinates import Visit, square
from qnmm.linalg.blas import CACHED, dot, pieces

# Chance alone spreads the logs of the entries' scales by 1.6. Beyond this, they differ in units.
# Few residuals spread them further, so the second number, over their count, is added.
SPREAD, DOUBT = 2.0, 3.0
# The spread is looked at after these many residuals.
REVIEWS = (2, 4, 8, 16)
# Every early residual counts, and then one in so many. The mean forgets after so many of those.
EARLY, EVERY, MEMORY = 8, 4, 16
# Among few entries, those that have long converged would come to outweigh the rest. So their units freeze.
_FEW, LAST = 500, 32
# An entry that moves less than this share of its size may be moving by rounding alone.
_STILL = 1e-6
# More entries than this are looked at less often.
_MANY = 50_000
# Among more than the first number, one in the second, a prime, shows their spread.
_ENOUGH, _SAMPLED = 10_000, 23


class Units:
    """An entry's scale is the mean of its residual times its size. Either alone is a poorer guide.

    The entries of a part share a scale unless they plainly differ, because many estimate it better than one.
    """

    def __init__(self, lengths: NDArray[np.int_], is_curved: NDArray[np.bool_]) -> None:
        size = lengths.sum()
        self._lengths, self._is_curved = lengths, np.broadcast_to(is_curved, size)
        self._are_all_curved = is_curved.all()
        self._count = self._samples = 0
        self._last = LAST if size <= _FEW else math.inf
        self._early, self._every = (EARLY, EVERY) if size <= _MANY else (1, 2 * EVERY)
        self._are_own = False
        self._scales = np.empty(0)
        self._weights: Vector | None = None

    @property
    def is_at_rest(self) -> bool:
        """Whether the next visit is not one of those from which the units are learnt."""
        return self._count >= EARLY and (self._count + 1) % EVERY > 0

    def metric(self, slope: Vector | None) -> Vector | None:
        """Return the weights of the inner product, given those of the coordinates, which are spent."""
        if self._weights is None or slope is None:
            return self._weights if slope is None else slope
        return np.multiply(slope, self._weights, slope)

    def observe(self, visit: Visit) -> None:
        """Learn from a visit if its turn has come. If the units change abruptly, measure it anew."""
        self._count = count = self._count + 1
        is_due = count <= self._early or count in REVIEWS or not count % self._every
        if not is_due or count > (self._last if self._are_own else REVIEWS[-1]):
            return
        if not 0 < visit.length < math.inf:
            return
        old, slope = self._weights, None
        if visit.metric is not None and visit.metric is not old:
            slope = visit.metric if old is None else visit.metric / old
        self._add(visit, slope)
        if not self._are_own and count in REVIEWS:
            self._review(visit.r)
        if self._are_own:
            self._weights = np.reciprocal(self._scales)
        if self._weights is not old and (count <= EARLY or count in REVIEWS):
            visit.metric = self.metric(slope)
            visit.length = math.sqrt(square(visit.r, visit.metric))

    def _add(self, visit: Visit, slope: Vector | None) -> None:
        self._samples = samples = min(self._samples + 1, MEMORY)
        scales = np.empty(visit.r.size)
        for piece in pieces(scales.size, CACHED):
            sizes, moves = self._sizes(visit, slope, piece), np.abs(visit.r[piece])
            if samples == 1:
                moves += _STILL * np.where(self._is_curved[piece], 1.0, sizes)
            np.multiply(moves, sizes, scales[piece])
        if samples == 1:
            self._scales = np.maximum(scales, 1e-280, out=scales)
            return
        # Each visit counts alike, and the mean is kept at the size of the first.
        if self._weights is None:
            scales *= self._scales.sum() / (scales.sum() * samples)
        else:
            scales *= scales.size / (dot(scales, self._weights) * samples)
        self._scales *= 1 - 1 / samples
        self._scales += scales

    def _sizes(self, visit: Visit, slope: Vector | None, piece: slice) -> Vector:
        """The size of an entry that is a logarithm is its slope."""
        if slope is not None and self._are_all_curved:
            return slope[piece]
        sizes = np.abs(visit.x[piece]) + np.abs(visit.image[piece])
        return sizes if slope is None else np.where(self._is_curved[piece], slope[piece], sizes)

    def _review(self, residual: Vector) -> None:
        sample = slice(None, None, 1 if residual.size <= _ENOUGH else _SAMPLED)
        all_kinds = 2 * np.arange(len(self._lengths)).repeat(self._lengths) + self._is_curved
        kinds, has_moved = all_kinds[sample], residual[sample] != 0
        counts = np.bincount(kinds, has_moved)
        logs = np.log(self._scales[sample])
        logs -= (np.bincount(kinds, logs * has_moved) / np.maximum(counts, 1))[kinds]
        logs *= has_moved
        freedom = max(np.maximum(counts - 1, 0).sum(), 1)
        self._are_own = bool(logs.dot(logs) > (SPREAD + DOUBT / self._count) ** 2 * freedom)
        if not self._are_own and np.ptp(all_kinds[residual != 0]):
            totals = np.maximum(np.bincount(all_kinds, self._scales), 1e-280)
            self._weights = (np.bincount(all_kinds) / totals)[all_kinds]
