"""BQN: Broyden's method on G(x) = F(x) − x, with its secant drawn through x and F(x).

Agarwal and Xu, "Quasi-Newton acceleration of EM and MM algorithms via Broyden's method", section 3.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qnmm.core.controls import FINITE, POSITIVE, setting, whole
from qnmm.core.types import Vector
from qnmm.linalg.scalars import clamp
from qnmm.schemes.secant import Candidate, SafeguardSettings, Secant, SecantScheme


@dataclass(frozen=True, kw_only=True)
class BQNSettings(SafeguardSettings):
    """`qn` secant conditions, and a step between `step_min` and `step_max` times the plain one."""

    qn: int = setting(1, whole(1))
    step_max: float = setting(1000.0, POSITIVE)
    step_min: float = setting(1.0, FINITE)


class BQN(SecantScheme[BQNSettings]):
    """Keep H nearest to its last value subject to HV = U, and step ‖u‖²/‖v‖ along −Hu."""

    settings_class = BQNSettings

    def _prepare(self) -> None:
        q, size = self.settings.qn, self.x.size
        self._require_at_most_size("qn", q)
        self.H = self.la.inverse_jacobian(size)
        self.U, self.V = np.empty((q, size)), np.empty((q, size))
        self._oldest = 0
        self._fresh = list(range(q))

    def start(self) -> None:
        for _ in self.warm_up():
            pass

    def warm_up(self) -> Iterator[Vector]:
        """Yield the start and q plain iterates; then look one step further, which completes q pairs."""
        super().start()
        yield self.x
        differences = []
        for _ in range(self.settings.qn):
            previous, self.x = self.x, self.fn.plain(self.x)
            differences.append(self.x - previous)
            yield self.x
        differences.append(self.fn.plain(self.x) - self.x)
        self.U[:], self.V[:] = differences[:-1], np.diff(differences, axis=0)

    def propose(self, secant: Secant) -> Candidate:
        la, settings, u, v = self.la, self.settings, secant.u, secant.v
        slot = self._oldest
        self._oldest = (slot + 1) % settings.qn
        self.U[slot], self.V[slot] = u, v
        if slot not in self._fresh:
            self._fresh.append(slot)
        self.H.update(self.U, self.V, self._fresh)
        self._fresh.clear()

        direction = self.H.apply(u)
        direction /= la.spectral(direction)
        stretch = clamp(math.sqrt(secant.uu / la.dot(v, v)), settings.step_min, settings.step_max)
        return self._safeguard(self.x - (stretch * math.sqrt(secant.uu)) * direction, secant)
