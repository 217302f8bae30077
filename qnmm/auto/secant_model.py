"""A linear model of the residual r = F(x) − x, fitted to its recent changes, and the step that it advises."""

import functools
import math
import operator
from dataclasses import dataclass

import numpy as np

from qnmm.auto.pairs import Pairs
from qnmm.core.types import Vector
from qnmm.domain.coordinates import Linear, Visit, square
from qnmm.linalg.blas import combine
from qnmm.linalg.direct import add_multiple, fortran, inner

# Each pair is damped this much more than the next newer one.
AGEING = 2.75
# Curvature makes the pairs err alike, so steps that cancel each other's errors are damped less.
SHARED_ERROR = 0.8
# A horizon within which the model repels is cut by this factor.
SADDLE_CUT = 4.0
# A memory of so few pairs counts as full from the start.
SHORT_MEMORY = 4


@functools.lru_cache(maxsize=80)
def _distrust(count: int, newest: int) -> Vector:
    """Return the covariance of the pairs' errors, flat, beside that of the newest pair."""
    errors = AGEING ** np.minimum((newest - np.arange(count)) % count / 2, 100)
    return np.ravel(np.outer(errors, errors) * (SHARED_ERROR + (1 - SHARED_ERROR) * np.eye(count)))


@dataclass(slots=True)
class Pair:
    """What one step s, and the change y that it made in r, say of the map.

    Attributes
    ----------
    length : float
        ‖s‖.
    old_slope, slope : float
        s·r before and after the step.
    stiffness, contraction : float
        ‖y‖ and ‖s + y‖, which is the length that the map gives the step, over ‖s‖.
    growth : float
        The factor by which the map stretches the step in its own direction.
    """

    length: float
    old_slope: float
    slope: float
    stiffness: float
    contraction: float
    growth: float


class SecantModel:
    """The last few pairs of a step s and the change y that it made in r: the rows of S and Y.

    Inner products are weighted by the metric of the latest visit.

    Attributes
    ----------
    count : int
    newest : Pair or None
    is_folding : bool
        Whether the memory is too short for every direction, and is full or soon will be.
    """

    def __init__(self, size: int, capacity: int) -> None:
        self._capacity, self._store = capacity, Pairs(size, capacity)
        # With room for every direction, an old pair holds nothing that the newer ones lack.
        self._folds = 2 < capacity < size
        self.clear()

    def clear(self) -> None:
        """Forget every pair."""
        self.count, self._slot = 0, -1
        self._weights = np.zeros(2 * self._capacity + 1)
        self._has_advised = self.is_folding = False
        self.newest: Pair | None = None

    def push(self, old: Visit, new: Visit, coordinates: Linear) -> Pair:
        """Add the step between two visits."""
        capacity, store = self._capacity, self._store
        slot = self._slot = (self._slot + 1) % capacity
        if slot == self.count:
            self._make_room()
        elif (
            self._folds and self._has_advised and (weight := self._gamma.item(heir := (slot + 1) % capacity))
        ):
            # Two pairs merge as the last step weighted them. That step then stays within the model, much as
            # the last direction does in conjugate gradients.
            store.fold(slot, heir, self._gamma.item(slot) / weight)
        self._has_advised = False
        s, y = store.pairs[slot]
        coordinates.step(old.u, new.u, s)
        y_y = square(np.subtract(new.r, old.r, y), new.metric)
        store.measure_pair(slot, old, new)
        product = store.table.item
        s_s, s_r, s_y = product(slot, slot), product(capacity, slot), product(capacity + 1 + slot, slot)
        stiffness, rate = (math.sqrt(y_y / s_s), s_y / s_s) if s_s else (1.0, 0.0)
        contraction = abs(1 + 2 * rate + stiffness * stiffness) ** 0.5
        self.newest = pair = Pair(math.sqrt(s_s), s_r - s_y, s_r, stiffness, contraction, 1 + rate)
        return pair

    def _make_room(self) -> None:
        capacity, count = self._capacity, self.count + 1
        self._store.use(count)
        self.count, self._used_weights = count, self._weights[: capacity + 1 + count]
        self.is_folding = self._folds and (count == capacity or capacity <= SHORT_MEMORY)
        self._gamma, self._relaxed = self._weights[:count], self._used_weights[capacity + 1 :]
        self._system = np.empty(count * count)
        self._square = self._system.reshape(count, count).T

    def advise(
        self, visit: Visit, horizon: float, damping: float, stretch: float
    ) -> tuple[Vector, float] | None:
        """Return how far beyond the visit's image `horizon` plain steps lead, and the horizon as it was cut.

        The model's point x + Sᵀγ has the residual r + Yᵀγ. One implicit Euler step of length T along the
        plain iteration asks for Sᵀγ = T(r + Yᵀγ), which is solved on the span of S. As T grows, that becomes
        Anderson's type-I step. From there, the advice is to go `stretch` times the model's residual.

        None advises an ordinary plain step.
        """
        if self.newest is None:
            return None
        self._store.measure(visit)
        # The floor is for a map that only drifts, where Y is zero.
        ridge = damping * self.newest.stiffness + 1e-12 / horizon
        # If the map repels along some mode within the horizon, the step would lead back to a saddle.
        while not (determinant := self._solve(ridge, horizon)) > 0 and horizon > 1:
            horizon /= SADDLE_CUT
        if not (determinant and fortran.ddot(self._gamma, self._gamma) < math.inf):
            self.clear()
            return None
        self._has_advised = True
        fortran.dscal(stretch, fortran.dcopy(self._gamma, self._relaxed))
        self._weights[self._capacity] = stretch - 1
        return combine(self._used_weights, self._store.rows), horizon

    def _solve(self, ridge: float, horizon: float) -> float:
        """Solve for γ, and return the sign of the determinant."""
        store, system, count = self._store, self._system, self.count
        fortran.dscal(ridge, np.multiply(_distrust(count, self._slot), store.with_steps, system))
        fortran.daxpy(store.with_steps, system, count * count, 1 / horizon)
        fortran.daxpy(store.with_changes, system, count * count, -1.0)
        lu, pivots, gamma, is_singular = fortran.dgesv(self._square, store.with_residual, True)
        fortran.dcopy(gamma, self._gamma)
        if is_singular:
            return 0.0
        swaps = sum(map(operator.ne, pivots.tolist(), range(count)))
        # The product keeps its sign when it underflows.
        return math.copysign(1.0, math.prod(lu.diagonal().tolist())) * (-1.0 if swaps % 2 else 1.0)

    def rest(self) -> Vector:
        """Return the model's residual in the last advice."""
        rest = combine(self._gamma, self._store.Y)
        add_multiple(rest, 1.0, self._store.r)
        return rest

    def asymmetry_beside(self, rival: Vector | None) -> float:
        """Return, as a log, how much less symmetric the last two pairs are than in the `rival` metric."""
        new, old, store = self._slot, (self._slot - 1) % self.count, self._store
        product = store.table[self._capacity + 1 :].item
        (s, y), (old_s, old_y) = store.pairs[new], store.pairs[old]
        if rival is not None:
            s, old_s = s * rival, old_s * rival
        own = _asymmetry(product(new, new), product(old, new), product(new, old), product(old, old))
        return own - _asymmetry(inner(s, y), inner(s, old_y), inner(old_s, y), inner(old_s, old_y))


def _asymmetry(first: float, upper: float, lower: float, last: float) -> float:
    """Return the log of how far a matrix of two rows is from symmetric."""
    return math.log(abs(upper - lower) / (math.sqrt(abs(first * last)) + 1e-300) + 1e-6)
