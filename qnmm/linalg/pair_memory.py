"""L-BQN's memory: the newest pairs (u, v), which stand for H without forming it."""

from collections import deque
from typing import Protocol

import numpy as np

from qnmm.core.types import Vector
from qnmm.linalg import r_order

# Room for this many pairs is taken at once; a larger capacity is grown into as it is needed.
_FIRST_BLOCK = 64


class PairMemory(Protocol):
    """At most `capacity` secant pairs, where `capacity` is at least 1."""

    def update_and_apply(self, u: Vector, v: Vector, vv: float, scale: float) -> Vector:
        """Keep the pair, forgetting the oldest if full, and return Hu as a new array.

        H is `scale`·I updated by each pair in turn. From z = u and the newest pair first, the recursion is
        αᵢ = (vᵢ·z)/(vᵢ·vᵢ) and z ← z − αᵢvᵢ; then Hu = scale·z + Σ αᵢuᵢ.
        """


def r_order_memory(size: int, capacity: int) -> PairMemory:
    """Return the quicker of the two memories that round as R does."""
    return ShortPairMemory(capacity) if size <= 6 else OrderedPairMemory(size, capacity)


class ShortPairMemory:
    """The recursion on Python floats."""

    def __init__(self, capacity: int) -> None:
        self._newest_first: deque[tuple[list[float], list[float], float]] = deque(maxlen=capacity)

    def update_and_apply(self, u: Vector, v: Vector, vv: float, scale: float) -> Vector:
        z: list[float] = u.tolist()
        self._newest_first.appendleft((z.copy(), v.tolist(), float(1 / vv)))
        coordinates, terms, scale = range(len(z)), [], float(scale)
        for u_i, v_i, reciprocal in self._newest_first:
            product = 0.0
            for j in coordinates:
                product += v_i[j] * z[j]
            alpha = reciprocal * product
            for j in coordinates:
                z[j] -= alpha * v_i[j]
            terms.append((alpha, u_i))
        for j in coordinates:
            total = scale * z[j]
            for alpha, u_i in terms:
                total += alpha * u_i[j]
            z[j] = total
        return np.array(z)


class OrderedPairMemory:
    """The recursion with three NumPy calls a pair, none of which allocates."""

    def __init__(self, size: int, capacity: int) -> None:
        # Each pair is also held as one vector (v, u), so that one product gives both αv and αu.
        self._newest_first: deque[tuple[Vector, Vector, float]] = deque(maxlen=capacity)
        self._z = np.empty(size)
        self._number = np.empty(())  # NumPy takes an array of one number sooner than a float.
        self._dot = r_order.repeated_dot()
        self._reserve(min(capacity, _FIRST_BLOCK))

    def _reserve(self, pairs: int) -> None:
        size = len(self._z)
        scaled = np.empty((pairs + 1, 2 * size))
        self._scaled_pairs = [(row, row[:size]) for row in scaled[1:]]
        self._terms = scaled[:, size:]

    def update_and_apply(self, u: Vector, v: Vector, vv: float, scale: float) -> Vector:
        pairs = self._newest_first
        pairs.appendleft((r_order.stored_backwards(v), np.concatenate((v, u)), 1 / vv))
        if len(pairs) > len(self._scaled_pairs):
            self._reserve(2 * len(pairs))
        dot, multiply, subtract = self._dot, np.multiply, np.subtract
        number, remainder, z = self._number, self._z, u
        for (v_i, pair, reciprocal), (scaled, scaled_v) in zip(pairs, self._scaled_pairs):  # noqa: B905
            number[()] = reciprocal * dot(v_i, z)
            multiply(number, pair, scaled)
            z = subtract(z, scaled_v, remainder)
        number[()] = scale
        multiply(number, z, self._terms[0])
        return r_order.sum_rows(self._terms[: len(pairs) + 1])


class BlockedPairMemory:
    """The pairs in one preallocated ring, and the recursion on their small Gram matrix.

    The αᵢ solve a triangular system in VᵀV and Vᵀu, after which Hu = scale·(u − Vα) + Uα. That is
    three matrix-vector products, which are large enough to repay the BLAS's threads.
    """

    def __init__(self, size: int, capacity: int) -> None:
        self._capacity = capacity
        slots = min(capacity, _FIRST_BLOCK)
        self._pairs = np.empty((slots, 2, size))
        self._gram = np.empty((slots, slots))
        self._newest_first: deque[int] = deque()

    def update_and_apply(self, u: Vector, v: Vector, vv: float, scale: float) -> Vector:
        newest = self._take_slot()
        held = len(self._newest_first)
        pairs, gram = self._pairs[:held], self._gram[:held, :held]
        pairs[newest, 0], pairs[newest, 1] = u, v
        with_u = pairs[:, 1] @ u
        gram[newest] = gram[:, newest] = pairs[:, 1] @ v

        alpha = np.zeros(held)
        for i in self._newest_first:
            alpha[i] = (with_u[i] - gram[i].dot(alpha)) / gram[i, i]
        weights = np.outer(alpha, (1.0, -scale))
        weights[newest, 0] += scale
        step: Vector = weights.ravel() @ pairs.reshape(2 * held, -1)
        return step

    def _take_slot(self) -> int:
        order = self._newest_first
        slot = order.pop() if len(order) == self._capacity else len(order)
        if slot == len(self._pairs):
            more = min(slot, self._capacity - slot)
            self._pairs = np.pad(self._pairs, ((0, more), (0, 0), (0, 0)))
            self._gram = np.pad(self._gram, (0, more))
        order.appendleft(slot)
        return slot
