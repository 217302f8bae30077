"""The default method: Anderson acceleration, with the plain iteration to fall back on. See docs/auto.md."""

from qnmm.core.functions import Functions
from qnmm.core.types import Vector
from qnmm.linalg import Arithmetic
from qnmm.schemes.anderson import Anderson, AutoSettings
from qnmm.schemes.coordinates import Bounds
from qnmm.schemes.supervised import Supervised

__all__ = ["Auto", "AutoSettings"]


class Auto(Supervised[AutoSettings]):
    """`Anderson`, supervised. It has no counterpart in R, and computes on BLAS under either arithmetic."""

    settings_class = AutoSettings

    def __init__(
        self, fn: Functions, la: Arithmetic, settings: AutoSettings, x0: Vector, bounds: Bounds | None = None
    ) -> None:
        self._bounds = bounds
        super().__init__(fn, la, settings, x0)

    def _launch(self, x: Vector) -> Anderson:
        # Exact line searches zigzag, and their step length is erratic; two steps together are far smoother.
        self._anderson = Anderson(self.fn, self.la, self.settings, x, self._bounds, 2 if self.zigzags else 1)
        return self._anderson

    def _latest(self) -> tuple[Vector, float]:
        self._residual = self._anderson.residual
        return self._anderson.x, self._residual

    def advance(self) -> None:
        """Make one iteration, for a driver that tests the residual itself."""
        super().step()

    def step(self) -> None:
        """Make one iteration that is short only if the residual is, for a driver that tests its length."""
        before, self._residual = self.x, 0.0
        self.advance()
        moved = self.x - before
        if moved.dot(moved) < self._residual**2:
            self.x, self.value = self.fn.plain(self.x), None
