"""The default method: Anderson acceleration, with the plain iteration to fall back on."""

from qnmm.auto.anderson import Anderson, AutoSettings
from qnmm.auto.fallback import WithFallback
from qnmm.core.functions import Functions
from qnmm.core.types import Vector
from qnmm.domain.domain import Domain
from qnmm.linalg import Arithmetic


class Auto(WithFallback[AutoSettings]):
    """It has no counterpart in R, and computes on BLAS under either arithmetic."""

    settings_class = AutoSettings

    def __init__(
        self, fn: Functions, la: Arithmetic, settings: AutoSettings, x0: Vector, domain: Domain | None = None
    ) -> None:
        self._domain = domain or Domain(fn.layout)
        self._domain.has_invariants = settings.coordinates == "linear"
        super().__init__(fn, la, settings, x0)

    def _launch(self, x: Vector) -> Anderson:
        return Anderson(self.fn, self.la, self.settings, x, self._domain, 2 if self.zigzags else 1)

    def _latest(self) -> tuple[Vector, float]:
        assert isinstance(self._scheme, Anderson)
        self._residual = self._scheme.residual
        return self._scheme.x, self._residual

    def step_plainly_from(self, point: Vector) -> None:
        if isinstance(self._scheme, Anderson) and self._scheme.x is point:  # It need not lose its model.
            self._scheme.step_plainly_next()
        else:
            super().step_plainly_from(point)

    def step(self) -> None:
        """Make one iteration that is short only if the residual is, for a driver that tests its length."""
        before, self._residual = self.x, 0.0
        self.advance()
        moved = self.x - before
        if moved.dot(moved) < self._residual**2:
            self.x, self.value = self.fn.plain(self.x), None
