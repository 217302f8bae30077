"""The record of one run, in either language: every call made, and how it ended."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qnmm.core.types import Matrix, Vector

# crosscheck.R numbers the roles in this order.
ROLES = ("fixptfn", "objfn", "pconstr", "project", "boundary")
STEPS = ROLES[:2]  # the calls whose order is part of an accelerator's contract

FlatFunction = Callable[[Vector], Vector]


class Call(NamedTuple):
    """One call of a user's function, on flat vectors. If it raised, the answer is NaN."""

    role: str
    point: Vector
    answer: Vector
    error: str | None = None


def attempt(role: str, function: FlatFunction, point: Vector) -> Call:
    """Call `function`, and keep its error rather than raising it."""
    try:
        return Call(role, point, function(point))
    except Exception as error:
        return failed_call(role, point, error)


def failed_call(role: str, point: Vector, error: Exception) -> Call:
    return Call(role, point, np.array([np.nan]), f"{type(error).__name__}: {error}")


def same_bits(a: Any, b: Any) -> bool:
    return np.array_equal(a, b, equal_nan=True)


@dataclass(frozen=True)
class Outcome:
    """The fields that all the mirrored functions report, under one set of names."""

    error: str | None = None
    par: Vector | None = None
    objective: float = math.nan
    fpevals: float = math.nan
    objfevals: float = math.nan
    iterations: float = math.nan
    converged: bool = False

    @classmethod
    def read(cls, result: Mapping[str, Any]) -> Outcome:
        """Read R's result or qnmm's, for one method and one start."""
        present = set(result)

        def entry(*names: str) -> Any:
            name = next((name for name in names if name in present and result[name] is not None), None)
            return np.ravel(math.nan if name is None else result[name])

        if "fail" in present and entry("fail")[0]:
            return cls(error=" ".join(str(entry("errors")[0]).split()))
        return cls(
            par=entry("par", "pars").astype(float),
            objective=float(entry("value.objfn")[0]),
            fpevals=float(entry("fpevals", "fpeval")[0]),
            objfevals=float(entry("objfevals", "objfeval")[0]),
            iterations=float(entry("iter", "itr")[0]),
            converged=bool(entry("convergence")[0]),
        )

    @property
    def counts(self) -> tuple[float, ...]:
        return self.fpevals, self.objfevals, self.iterations, self.converged

    @property
    def ending(self) -> str:
        return "fails" if self.error is not None else "converges" if self.converged else "stops unconverged"

    def __str__(self) -> str:
        detail = f"after {self.fpevals:.0f} evaluations" if self.error is None else f"({self.error})"
        return f"{self.ending} {detail}"


@dataclass(frozen=True)
class Tape:
    """A run."""

    start: Vector
    calls: list[Call]
    outcome: Outcome

    @cached_property
    def steps(self) -> list[Call]:
        return [call for call in self.calls if call.role in STEPS]

    @cached_property
    def path(self) -> Matrix:
        """The points of the steps, then the point returned. Shape (len(steps) + 1, p)."""
        points = [call.point for call in self.steps]
        points.append(self.outcome.par if self.outcome.par is not None else (points or [self.start])[-1])
        unusable = np.full(self.start.size, np.nan)
        return np.array([point if point.size == self.start.size else unusable for point in points])

    def first_other_step(self, other: Tape) -> int | None:
        """The index of the first step that `other` does not make alike; None if there is none."""
        shared = min(len(self.steps), len(other.steps))
        ours, theirs = self.path[:shared], other.path[:shared]
        differs = ((ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))).any(axis=1)
        differs |= np.array([a.role != b.role for a, b in zip(self.steps, other.steps, strict=False)], bool)
        if differs.any():
            return int(differs.argmax())
        return None if self._fails_like(other) or len(self.steps) == len(other.steps) else shared

    def _fails_like(self, other: Tape) -> bool:
        """Where R fails, qnmm may see it coming, so two failed runs are compared as far as both go."""
        return self.outcome.error is not None and other.outcome.error is not None

    def is_repeated_by(self, other: Tape) -> bool:
        """Whether `other` makes the same calls and reports the same numbers, to the bit."""
        ours, theirs = self.outcome, other.outcome
        if self.first_other_step(other) is not None or (ours.error is None) != (theirs.error is None):
            return False
        return ours.error is not None or (
            same_bits(ours.par, theirs.par)
            and same_bits((ours.objective, *ours.counts), (theirs.objective, *theirs.counts))
        )

    def distances(self, other: Tape, length: int) -> Vector:
        """The relative distance between the runs at each of `length` steps, the last being their ends.

        A run that has ended stays at its last point.
        """
        index = np.append(np.arange(length - 1), np.iinfo(np.intp).max)
        if self._fails_like(other):
            index = index.clip(max=max(min(len(self.steps), len(other.steps)) - 1, 0))
        ours, theirs = (path.take(index, axis=0, mode="clip") for path in (self.path, other.path))
        sizes = np.abs(ours).max(axis=1), np.abs(theirs).max(axis=1)
        scale = np.maximum(np.maximum(*sizes), max(np.abs(self.start).max(), np.finfo(float).tiny))
        distance = np.abs(ours - theirs).max(axis=1) / scale
        one_is_lost = np.isfinite(sizes[0]) | np.isfinite(sizes[1])
        return np.asarray(np.where(np.isfinite(distance), distance, one_is_lost), dtype=float)
