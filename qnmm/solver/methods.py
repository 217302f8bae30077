"""Every method by name, ready for the loop."""

from collections.abc import Mapping
from typing import Any

from qnmm.auto.fallback import WithFallback
from qnmm.auto.method import Auto
from qnmm.core.controls import Controls, one_of
from qnmm.core.types import Vector
from qnmm.linalg import choose_arithmetic
from qnmm.methods import METHODS, scheme_class
from qnmm.schemes.base import NoSettings, Scheme
from qnmm.schemes.plain import Plain
from qnmm.solver.judge import Judge


class Named(WithFallback[Controls]):
    """A method that the user named, with the same fallback as ``"auto"``."""

    def __init__(self, judge: Judge, method: str, settings: Controls) -> None:
        self._judge, self._class = judge, scheme_class(method, settings)
        judge.forbids_going_back = not self._class.needs_objective
        layout = judge.layout
        super().__init__(judge, choose_arithmetic("auto", layout.size), settings, layout.start)

    def _launch(self, x: Vector) -> Scheme[Any]:
        has_lost_its_objective = self._class.needs_objective and self._judge.complaint
        if self._class is Plain or has_lost_its_objective:
            self.stay_plain()
            return Plain(self.fn, self.la, NoSettings(), x)
        return self._class(self.fn, self.la, self.settings, x)

    def _latest(self) -> tuple[Vector, float]:
        return self._judge.latest.image, self._judge.latest.residual


def check_method(method: Any) -> str:
    """Return the method's name in lower case."""
    name: str = one_of(*METHODS).check("method", method.lower() if isinstance(method, str) else method)
    return name


def launch(judge: Judge, method: str, options: Mapping[str, Any] | None) -> WithFallback[Any]:
    """Return the method at the start."""
    settings: Any = METHODS[method].settings_class.parse(options, f"method {method!r}")
    if method != "auto":
        return Named(judge, method, settings)
    # It places its own points in the domain, and leaves repelling points by itself.
    judge.screens_trials = judge.settling.watches_growth = False
    return Auto(
        judge, choose_arithmetic("blas", judge.layout.size), settings, judge.layout.start, judge.domain
    )
