"""A linear model of the residual r = F(x) − x, fitted to its recent changes, and the step that it advises."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from qnmm.core.types import Matrix, Vector
from qnmm.linalg.blas import pieces

# Each pair is damped this much more than the next newer one.
AGEING = 2.5
# The plain step on what the model leaves is stretched by this factor, since EM and MM steps fall short.
RELAXATION = 1.4
# Where the map shrank the last step by this factor, a plain step beats any model built on older ones.
FAST_RATE = 0.25
# Up to this many stored numbers, one matrix product is quicker than keeping inner products up to date.
_FEW_NUMBERS = 16_384


@functools.cache
def _gesv() -> Any:
    from scipy.linalg.lapack import dgesv

    return dgesv


class Advice(NamedTuple):
    """How far to go beyond F(x), the horizon that this stands for, and the length of residual to expect."""

    step: Vector
    horizon: float
    forecast: float


class SecantModel:
    """Up to `capacity` pairs: a step s, in the rows of S, and the change y that it made in r, in those of Y.

    Inner products are weighted by `metric`. A step costs O(capacity × size), averaged over changes of metric.
    """

    def __init__(self, size: int, capacity: int) -> None:
        self._capacity = capacity
        self._rows = np.empty((2 * capacity, size))  # s and y by turns
        self._gram = np.empty((2 * capacity, 2 * capacity))
        self._is_small = self._rows.size <= _FEW_NUMBERS
        # With room for every direction, an old pair holds nothing that the newer ones lack.
        self._folds = 2 < capacity < size
        self.clear()

    def clear(self) -> None:
        """Forget every pair."""
        self.count = self._oldest = self._newest = self._pushes_in_metric = 0
        self._metric: Vector | None = None
        self._penalties: list[float] = []
        self._outdated: list[int] = []
        self._gamma: Vector | None = None

    def push(self, x: Vector, r: Vector, new_x: Vector, new_r: Vector) -> None:
        """Add the pair between two points, in place of the oldest if there is no room."""
        if self.count < self._capacity:
            slot = self.count
            self.count += 1
            self._penalties.append(1.0)
        else:
            slot, self._oldest = self._oldest, (self._oldest + 1) % self._capacity
            if self._folds and self._gamma is not None:
                self._fold(slot, self._oldest, self._gamma)
        np.subtract(new_x, x, self._rows[2 * slot])
        np.subtract(new_r, r, self._rows[2 * slot + 1])
        self._penalties = [penalty * AGEING for penalty in self._penalties]
        self._penalties[slot] = 1.0
        self._outdated.append(slot)
        self._newest = slot
        self._pushes_in_metric += 1
        self._gamma = None

    def _fold(self, leaving: int, heir: int, gamma: Vector) -> None:
        """Merge two pairs as the last step weighted them.

        That step then stays within the model, much as the last direction does in conjugate gradients.
        """
        minor, major = (leaving, heir) if abs(gamma[leaving]) < abs(gamma[heir]) else (heir, leaving)
        ratio = gamma[minor] / gamma[major] if gamma[major] else 0.0
        for rows in (self._rows,) if self._is_small else (self._rows, self._gram, self._gram.T):
            rows[2 * minor : 2 * minor + 2] *= ratio
            rows[2 * heir : 2 * heir + 2] += rows[2 * leaving : 2 * leaving + 2]

    def advise(
        self, r: Vector, length: float, metric: Vector | None, horizon: float, damping: float
    ) -> Advice | None:
        """Return where `horizon` plain steps lead from a point with a residual `r` of that `length`.

        The model's point x + Sᵀγ has the residual r + Yᵀγ. One implicit Euler step of length T along the
        plain iteration asks for Sᵀγ = T(r + Yᵀγ), which is solved on the span of S. As T grows, that becomes
        Anderson's type-I step. From there, the advice is to take a plain step on the model's residual.

        None advises an ordinary plain step.
        """
        count = self.count
        if not count:
            return None
        rows = self._rows[: 2 * count]
        gram, along_r = self._inner_products(rows, r, metric)
        # Rounding in a fold can leave a square just below zero.
        squares, newest = np.abs(gram.diagonal()).tolist(), 2 * self._newest
        if squares[newest] * (1 - FAST_RATE**2) + 2 * gram.item(newest, newest + 1) + squares[newest + 1] < 0:
            return None
        # The second term is for a map that only drifts, where Y is zero.
        ridge = [
            damping * penalty * math.sqrt(s_s) * math.sqrt(y_y) + 1e-12 * s_s / horizon
            for penalty, s_s, y_y in zip(self._penalties, squares[::2], squares[1::2], strict=True)
        ]
        while True:
            system = gram[::2, ::2] / horizon
            system -= gram[::2, 1::2]
            system.flat[:: count + 1] += ridge
            gamma, is_stable = _solve(system, along_r[::2])
            # If the map repels along some mode within the horizon, the step would lead back to a saddle.
            if is_stable or horizon <= 1:
                break
            horizon /= 4
        change = 2 * gamma.dot(along_r[1::2]) + gamma.dot(gram[1::2, 1::2].dot(gamma))
        if not math.isfinite(change):
            self.clear()
            return None
        self._gamma = gamma
        weights = gamma.repeat(2)
        weights[1::2] *= RELAXATION
        step = weights.dot(rows)
        step += (RELAXATION - 1) * r
        return Advice(step, horizon, math.sqrt(max(length * length + change, 0.0)))

    def _inner_products(self, rows: Matrix, r: Vector, metric: Vector | None) -> tuple[Matrix, Vector]:
        """Return those of all rows with each other, and with r."""
        outdated, self._outdated = self._outdated, []
        if self._is_small:
            weighted = rows if metric is None else rows * metric
            return weighted.dot(rows.T), weighted.dot(r)
        gram = self._gram[: len(rows), : len(rows)]
        if metric is not None and (self._metric is None or 4 * self._pushes_in_metric >= self.count):
            self._metric, self._pushes_in_metric, outdated = metric, 0, []
            gram[:] = 0.0
            for piece in pieces(r.size):
                scaled = rows[:, piece] * np.sqrt(metric[piece])
                gram += scaled @ scaled.T
        fresh = [2 * slot + half for slot in dict.fromkeys(outdated) for half in (0, 1)]
        products = np.zeros((len(fresh) + 1, len(rows)))
        for piece in pieces(r.size):
            part = rows[:, piece]
            # BLAS makes a few matrix-vector products faster than one thin matrix product.
            for total, probe in zip(products, [*(part[i] for i in fresh), r[piece]], strict=True):
                total += part @ (probe if self._metric is None else probe * self._metric[piece])
        gram[fresh], gram[:, fresh] = products[:-1], products[:-1].T
        return gram, products[-1]


def _solve(matrix: Matrix, target: Vector) -> tuple[Vector, bool]:
    """Return the solution, and whether the determinant is positive."""
    lu, pivots, solution, info = _gesv()(matrix, target)
    if info:
        return np.full(len(target), math.nan), False
    is_positive = True
    for i, (entry, pivot) in enumerate(zip(lu.diagonal().tolist(), pivots.tolist(), strict=True)):
        is_positive ^= (entry < 0) != (pivot != i)
    return solution, is_positive
