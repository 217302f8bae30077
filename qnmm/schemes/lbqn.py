"""L-BQN: BQN with the last m secant pairs in place of the matrix (Agarwal and Xu, section 3.1)."""

from dataclasses import dataclass

import numpy as np

from qnmm.core.controls import setting, whole
from qnmm.schemes.secant import Candidate, SafeguardSettings, Secant, SecantScheme


@dataclass(frozen=True, kw_only=True)
class LBQNSettings(SafeguardSettings):
    """`m` pairs are kept; with none, this is Varadhan and Roland's STEM."""

    m: int = setting(10, whole(0))


class LBQN(SecantScheme[LBQNSettings]):
    """x ← x − Hu, where H is (u·v)/(v·v) times I, updated by each pair in memory."""

    settings_class = LBQNSettings

    def _prepare(self) -> None:
        self.memory = self.la.pair_memory(self.x.size, self.settings.m)
        self._is_first = True

    def propose(self, secant: Secant) -> Candidate:
        u, v = secant.u, secant.v
        vv = self.la.dot(v, v)
        scale = self.la.dot(u, v) / vv
        # The authors' code never uses the first pair.
        if self._is_first or not self.settings.m:
            step = scale * u
        else:
            step = self.memory.update_and_apply(u, v, vv, scale)
        self._is_first = False
        return self._safeguard(np.subtract(self.x, step, step), secant)
