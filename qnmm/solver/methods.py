"""Every scheme by name, ready for the driver."""

from collections.abc import Callable, Mapping
from typing import Any

from qnmm.core.controls import Controls, one_of
from qnmm.core.types import Vector
from qnmm.linalg import choose_arithmetic
from qnmm.schemes import METHODS, scheme_class
from qnmm.schemes.auto import Auto
from qnmm.schemes.base import Scheme
from qnmm.schemes.supervised import Supervised
from qnmm.solver.watch import Watch


class Chosen(Supervised[Controls]):
    """A method that the user named, with the same fallback as ``"auto"``."""

    def __init__(self, watch: Watch, method: str, settings: Controls) -> None:
        self._watch, self._class = watch, scheme_class(method, settings)
        layout = watch.layout
        super().__init__(watch, choose_arithmetic("auto", layout.size), settings, layout.start)

    def _launch(self, x: Vector) -> Scheme[Any]:
        return self._class(self.fn, self.la, self.settings, x)

    def _latest(self) -> tuple[Vector, float]:
        return self._watch.latest.image, self._watch.latest.residual


def check_method(method: Any) -> str:
    """Return the method's name in lower case."""
    name: str = one_of(*METHODS).check("method", method.lower() if isinstance(method, str) else method)
    return name


def launch(
    watch: Watch, method: str, options: Mapping[str, Any] | None
) -> tuple[Supervised[Any], Callable[[], None]]:
    """Return the method at the start, and the function that makes one iteration."""
    settings: Any = METHODS[method].settings_class.parse(options, f"method {method!r}")
    if method == "auto":
        box, layout = watch.box, watch.layout
        la = choose_arithmetic("blas", layout.size)
        auto = Auto(watch, la, settings, layout.start, (box.lower, box.upper) if box else None)
        return auto, auto.advance
    chosen = Chosen(watch, method, settings)
    if method == "em":
        chosen.stay_plain()
    return chosen, chosen.step
