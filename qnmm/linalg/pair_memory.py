"""L-BQN's memory: the newest pairs (u, v), which stand for H without forming it."""

from collections import deque
from typing import Protocol

import numpy as np

from qnmm.core.types import Vector
from qnmm.linalg import r_order


class PairMemory(Protocol):
    """At most `capacity` secant pairs."""

    def push(self, u: Vector, v: Vector, vv: float) -> None:
        """Keep a pair, with v·v, and forget the oldest if full. The vectors must not change afterwards."""

    def apply(self, u: Vector, scale: float) -> Vector:
        """Return Hu as a new array, where H is `scale`·I updated by each pair, oldest first."""


class OrderedPairMemory:
    """The two loops of the recursion, as R runs them."""

    def __init__(self, size: int, capacity: int) -> None:
        self._newest_first: deque[tuple[Vector, Vector, float]] = deque(maxlen=capacity)

    def push(self, u: Vector, v: Vector, vv: float) -> None:
        self._newest_first.appendleft((u, v, 1 / vv))

    def apply(self, u: Vector, scale: float) -> Vector:
        z, terms = u, []
        for u_i, v_i, reciprocal in self._newest_first:
            alpha = reciprocal * r_order.dot(v_i, z)
            z = z - alpha * v_i
            terms.append(alpha * u_i)
        r = scale * z
        for term in terms:
            r += term
        return r


class BlockedPairMemory:
    """The pairs in one preallocated ring, and the recursion on their small Gram matrix.

    The loop's αᵢ solve a triangular system in VᵀV and Vᵀu, after which Hu = scale·(u − Vα) + Uα.
    """

    # Room for this many pairs is taken at once; a larger capacity is grown into as it is needed.
    _FIRST_BLOCK = 32

    def __init__(self, size: int, capacity: int) -> None:
        self._capacity = capacity
        slots = min(capacity, self._FIRST_BLOCK)
        self._pairs = np.empty((slots, 2, size))
        self._gram = np.empty((slots, slots))
        self._newest_first: deque[int] = deque()

    def push(self, u: Vector, v: Vector, vv: float) -> None:
        if not self._capacity:
            return
        order = self._newest_first
        slot = order.pop() if len(order) == self._capacity else len(order)
        if slot == len(self._pairs):
            more = min(slot, self._capacity - slot)
            self._pairs = np.pad(self._pairs, ((0, more), (0, 0), (0, 0)))
            self._gram = np.pad(self._gram, (0, more))
        order.appendleft(slot)
        self._pairs[slot, 0], self._pairs[slot, 1] = u, v
        held = len(order)
        self._gram[slot, :held] = self._gram[:held, slot] = self._pairs[:held, 1] @ v

    def apply(self, u: Vector, scale: float) -> Vector:
        held = len(self._newest_first)
        if not held:
            return scale * u
        pairs, gram = self._pairs[:held], self._gram[:held, :held]
        projections = pairs[:, 1] @ u
        alpha = np.zeros(held)
        for i in self._newest_first:
            alpha[i] = (projections[i] - gram[i].dot(alpha)) / gram[i, i]
        r: Vector = np.outer(alpha, (1.0, -scale)).ravel().dot(pairs.reshape(2 * held, -1))
        r += scale * u
        return r
