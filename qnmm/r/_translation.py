"""Whether a Python function computes what its R original does, at the points that a run visited.

No fixed tolerance can tell: at a wild trial point two faithful versions may share few digits.
So a difference above the tolerance is set against the function's own rounding noise at that point.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qnmm.core.types import Matrix, Vector
from qnmm.r._report import Difference
from qnmm.r._tape import Call, FlatFunction, attempt

_EPSILON = float(np.finfo(float).eps)
_NEGLIGIBLE = 1e-5  # an entry this much smaller than the rest is judged on their scale, not its own
_NOISE_MARGIN = 100  # a few probes only sample the noise
_PROBES = 4
_SUSPECTS = 20  # this many each of the first, the worst and evenly spaced suspects are probed


@dataclass(frozen=True)
class Agreement:
    """What comparing one function along one run found."""

    points: int
    largest: Difference | None
    first_fault: Difference | None
    hint: str = ""


@dataclass(frozen=True)
class Pair:
    """The two versions of one function."""

    role: str
    original: FlatFunction
    translation: FlatFunction
    rtol: float

    def compare(self, calls: Sequence[Call], run: str, *, made_by_r: bool) -> Agreement:
        """Evaluate the other version at each of `calls`, and judge the differences."""
        own = (call for call in calls if call.role == self.role)
        numbered = [(number, call) for number, call in enumerate(own, 1) if np.isfinite(call.point).all()]
        if not numbered:
            return Agreement(0, None, None)
        numbers, known = zip(*numbered, strict=True)
        other = [
            attempt(self.role, self.translation if made_by_r else self.original, call.point) for call in known
        ]
        r_calls, python_calls = (known, other) if made_by_r else (other, known)
        width = max(call.answer.size for call in (*r_calls, *python_calls))
        in_r, in_python = _answers(r_calls, width), _answers(python_calls, width)
        relative = _relative_differences(in_r, in_python)
        worst = relative.max(axis=1)

        def difference(i: int, candidates: Vector) -> Difference:
            j = int(candidates.argmax())
            errors = [
                f"{side} raised {call.error}"
                for side, call in (("R", r_calls[i]), ("Python", python_calls[i]))
                if call.error
            ]
            return Difference(
                function=self.role,
                run=run if made_by_r else f"{run} in Python",
                call=numbers[i],
                point=known[i].point.copy(),
                coordinate=j,
                r_value=float(in_r[i, j]),
                python_value=float(in_python[i, j]),
                relative=float(relative[i, j]),
                note="; ".join(errors),
            )

        if not worst.any():
            return Agreement(len(known), None, None)
        largest = difference(int(worst.argmax()), relative[worst.argmax()])
        # Python's noise is an excuse only if it is not everywhere, as it is in single precision.
        starts_precise = np.median(worst[:5]) <= self.rtol
        for i in _suspects(worst, self.rtol):
            faulty = relative[i] > self.rtol
            for function in (self.original, self.translation) if starts_precise else (self.original,):
                if faulty.any():
                    faulty &= ~self._is_noise(function, known[i].point, in_r[i], in_python[i])
            if faulty.any():
                sample = np.flatnonzero((worst > self.rtol) & np.isfinite(worst))[:10]
                hint = _hint(in_r[sample], in_python[sample], relative[sample] > self.rtol)
                if np.isinf(worst[i]):
                    hint = "Only one version is defined here, so the runs may take different turns."
                return Agreement(len(known), largest, difference(i, np.where(faulty, relative[i], 0)), hint)
        return Agreement(len(known), largest, None)

    def _is_noise(self, function: FlatFunction, point: Vector, in_r: Vector, in_python: Vector) -> np.ndarray:
        """For each entry: does `function` itself move as much when rounding moves the point?"""
        rng = np.random.default_rng(0)
        ulps = rng.integers(-8, 9, (_PROBES, point.size)) * _EPSILON
        # Second differences over a wider step show cancellation that a few ulps do not disturb.
        wider = rng.uniform(-1e-8, 1e-8, (_PROBES, point.size))
        shifts = np.vstack([np.zeros(point.size), ulps, wider, -wider])
        values = _answers(
            [attempt(self.role, function, point + point * shift) for shift in shifts], in_r.size
        )
        centre, (near, ahead, behind) = values[0], np.split(values[1:], 3)
        if not np.isfinite([in_r, in_python]).all():
            defined = np.isfinite(values[: 1 + _PROBES]).all(axis=1)
            return np.full(in_r.size, defined.any() and not defined.all())  # on the very edge of the domain
        moves = np.abs(np.vstack([near - centre, ahead + behind - 2 * centre]))
        noise = np.where(np.isfinite(moves), moves, 0).max(axis=0)
        return np.asarray(np.abs(in_r - in_python) <= _NOISE_MARGIN * noise)


def _answers(calls: Sequence[Call], width: int) -> Matrix:
    undefined = np.full(width, np.nan)
    return np.array([call.answer if call.answer.size == width else undefined for call in calls])


def _relative_differences(in_r: Matrix, in_python: Matrix) -> Matrix:
    """Entry by entry. Infinite where only one answer is finite; an error, NaN and infinity count alike."""
    finite_r, finite_python = np.isfinite(in_r), np.isfinite(in_python)
    sizes = np.where(finite_r, np.abs(in_r), 0).max(axis=1, keepdims=True)
    floor = _NEGLIGIBLE * np.maximum(sizes, np.median(sizes))
    relative = np.abs(in_r - in_python) / np.maximum(np.maximum(np.abs(in_r), np.abs(in_python)), floor)
    relative[~np.isfinite(relative)] = 0
    defined = finite_r.all(axis=1, keepdims=True), finite_python.all(axis=1, keepdims=True)
    relative[(finite_r != finite_python) & (defined[0] != defined[1])] = np.inf
    relative[np.isinf(in_r) & (in_r == -in_python)] = np.inf
    return np.asarray(relative)


def _suspects(worst: Vector, rtol: float) -> list[int]:
    above = np.flatnonzero(worst > rtol)
    spaced = above[:: max(1, above.size // _SUSPECTS)]
    worst_first = above[np.argsort(-worst[above], kind="stable")]
    return sorted({*above[:_SUSPECTS].tolist(), *spaced.tolist(), *worst_first[:_SUSPECTS].tolist()})


def _hint(in_r: Matrix, in_python: Matrix, differs: np.ndarray) -> str:
    """Name the pattern of a common slip, if the differences have one."""
    if not differs.any():
        return ""

    def alike(a: np.ndarray, b: np.ndarray | float) -> bool:
        return bool(np.allclose(a, b, rtol=1e-7, atol=0))

    ours, theirs = in_python[differs], in_r[differs]
    if alike(ours, -theirs):
        return "Python's values are R's with the sign flipped."
    if (np.abs(ours - theirs) <= 1e-5 * np.abs(in_r).max()).all() and _could_be_single(ours, theirs):
        return "Errors of this size come from single precision (float32) or a constant with few digits."
    if alike(np.sort(in_python), np.sort(in_r)):
        return "Python has R's values in another order. R fills matrices by column, which is order='F'."
    if len(set(theirs)) > 1 and alike(ours - theirs, offset := float(ours[0] - theirs[0])):
        return f"Python's values are R's {'plus' if offset > 0 else 'minus'} the constant {abs(offset):.7g}."
    if len(set(theirs)) > 1 and alike(ours / theirs, ratio := float(ours[0] / theirs[0])):
        n = np.round(1 / (max(ratio, 1 / ratio) - 1)) if ratio > 0 else 0
        fraction = f"{n + 1:.0f}/{n:.0f}" if ratio > 1 else f"{n:.0f}/{n + 1:.0f}"
        off_by_one = n > 1 and alike(np.array(max(ratio, 1 / ratio)), (n + 1) / n)
        return f"Python's values are R's times {ratio:.7g}" + (
            f" = {fraction}: is a count off by one?" if off_by_one else "."
        )
    return ""


def _could_be_single(ours: Vector, theirs: Vector) -> bool:
    return bool(np.median(np.abs(ours - theirs) / np.abs(theirs)) < 1e-6)
