"""The user's bounds, as flat vectors."""

import math
import reprlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qnmm.core.errors import did_you_mean
from qnmm.core.layout import Layout
from qnmm.core.structure import Structure
from qnmm.core.types import Vector

_FORM = "bounds is (lower, upper), each a number, None or shaped like x0; it is not one pair per parameter"
# A line search needs a finite range, so an infinite bound stands this many steps away.
_FAR = 1e4


@dataclass(frozen=True)
class Box:
    """``lower <= x <= upper``. A side that is the same for every entry is one number, which saves memory."""

    lower: Vector | float = -math.inf
    upper: Vector | float = math.inf

    @classmethod
    def parse(cls, bounds: Any, layout: Layout) -> Self | None:
        """Return the box of ``(lower, upper)`` or of SciPy's ``Bounds``; None if it excludes nothing."""
        if bounds is None:
            return None
        if hasattr(bounds, "lb"):
            bounds = [
                side.item() if side.size == 1 else side for side in map(np.asarray, (bounds.lb, bounds.ub))
            ]
        if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
            raise ValueError(f"{_FORM}. Got {reprlib.repr(bounds)}")
        lower, upper = (
            _side(bounds[0], layout, -math.inf, "lower"),
            _side(bounds[1], layout, math.inf, "upper"),
        )
        outside = np.flatnonzero((layout.start < lower) | (layout.start > upper))
        if outside.size:
            i = int(outside[0])
            fault = "has crossed" if lower[i] > upper[i] else f"is {layout.start[i]}, outside its"
            raise ValueError(
                f"{layout.entry_name(i, 'x0')} {fault} bounds [{lower[i]}, {upper[i]}]. Note: {_FORM}"
            )
        if np.isinf(lower).all() and np.isinf(upper).all():
            return None
        return cls(compact(lower), compact(upper))

    def contains(self, x: Vector) -> bool:
        """Return whether `x` is within the bounds."""
        lower, upper = self.lower, self.upper
        if isinstance(lower, float) and isinstance(upper, float):  # NaN counts as the least entry.
            return bool(lower <= x.item(x.argmin()) and (upper == math.inf or x.item(x.argmax()) <= upper))
        return bool(np.count_nonzero((lower <= x) & (x <= upper)) == x.size)

    def clip(self, x: Vector) -> Vector:
        """Return the nearest point within the bounds. NaN stays."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def line_range(self, x: Vector, direction: Vector) -> tuple[float, float]:
        """Return a finite range of ρ that keeps ``x + ρ*direction`` within the bounds."""
        moving = direction != 0
        ends = np.array([self.lower - x, self.upper - x])[:, moving] / direction[moving]
        return float(ends.min(0).max(initial=-_FAR)), float(ends.max(0).min(initial=_FAR))


def compact(side: Vector) -> Vector | float:
    """Return one number for a side that is the same for every entry."""
    return float(side[0]) if (side == side[0]).all() else side


def _side(given: Any, layout: Layout, absent: float, name: str) -> Vector:
    """Return one side as a flat vector. A number covers a whole part, and a dict may leave parts out."""
    if given is None:
        return np.full(layout.size, absent)
    if isinstance(layout, Structure) and not np.isscalar(given):
        entries = layout.entries_like_start(given)
        if entries is None or (
            layout.is_positional and len(entries) != len(layout.parts) + len(layout.constants)
        ):
            raise ValueError(f"the bound {name} is {reprlib.repr(given)}, but {_FORM}")
        for key in entries.keys() - layout.parts.keys() - layout.constants.keys():
            raise ValueError(
                f"the bound {name} has {key!r}, which x0 has not.{did_you_mean(key, layout.parts)}"
            )
        parts = layout.parts.items()
        return np.concatenate(
            [_side(entries.get(k), part, absent, name + layout.subscript(k)) for k, part in parts]
        )
    try:
        if layout.axes and hasattr(given, "axes"):
            side = layout.read(given, name)
        else:
            array = np.asarray(given)
            if array.dtype == object:
                array = np.where(array == None, absent, array)  # noqa: E711 (entry by entry)
            side = np.broadcast_to(array.astype(float), layout.shape).flatten("F")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"the bound {name} is {reprlib.repr(given)}, but {_FORM} ({layout.shape})"
        ) from error
    if np.isnan(side).any():
        raise ValueError(f"the bound {name} holds NaN; use None or an infinity for no bound")
    return side
