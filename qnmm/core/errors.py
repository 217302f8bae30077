"""The errors and warnings that qnmm raises."""

import difflib
from collections.abc import Iterable
from typing import Any


class AccelerationError(RuntimeError):
    """A run failed. If one of the user's functions raised, that exception is the ``__cause__``.

    Attributes
    ----------
    iteration : int or None
        The iteration that failed; 0 is the method's warm-up. None if the run never started.
    result : result or None
        The last accepted point and the counts so far. None if the run never started.
    """

    iteration: int | None = None
    result: Any = None

    def __str__(self) -> str:
        if self.iteration is None:
            return super().__str__()
        where = f"in iteration {self.iteration}" if self.iteration else "in the warm-up"
        return f"{super().__str__()} ({where})"


class UnsuitableMethodError(AccelerationError, ValueError):
    """The method cannot run on this problem. Among several methods, only this one fails."""


class SingularMatrixError(AccelerationError):
    """A linear system is singular by R's test."""


class MatrixTooLargeError(AccelerationError, MemoryError):
    """A matrix would not fit in this machine's memory."""


class ReturnValueError(ValueError, TypeError):
    """A user's function returned the wrong kind or size of value: a bug to mend, never a failed trial."""


class ConvergenceWarning(UserWarning):
    """A run stopped before it converged."""


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """Return a sentence that names the nearest known name, or nothing if none is near."""
    by_lower_case = {str(choice).lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def undecidable(what: str) -> AccelerationError:
    """Return the failure of a branch test that met NaN, where R stops with an error."""
    return AccelerationError(f"{what} is NaN, so the method cannot go on")
