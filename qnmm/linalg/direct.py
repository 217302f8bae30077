"""BLAS and LAPACK routines called directly. On a short vector, a call costs a third of one through NumPy.

They write in place only into a contiguous array. Their scalars are Python's, so dividing by a zero raises.
"""

from typing import Any

from qnmm.core.types import Vector
from qnmm.linalg.blas import PIECE, dot


class _Routines:
    """SciPy's routines by name. It takes long to import, so that waits for the first call."""

    def __getattr__(self, name: str) -> Any:
        from scipy.linalg import blas, lapack

        routine = vars(self)[name] = getattr(blas, name, None) or getattr(lapack, name)
        return routine


fortran = _Routines()


def inner(a: Vector, b: Vector) -> float:
    """Return a·b."""
    product: float = fortran.ddot(a, b) if len(a) <= PIECE else float(dot(a, b))
    return product


def add_multiple(total: Vector, weight: float, vector: Vector) -> None:
    """Add weight·vector to `total`, in place."""
    if (size := len(total)) <= PIECE:
        fortran.daxpy(vector, total, size, weight)
    else:
        for start in range(0, size, PIECE):
            fortran.daxpy(vector, total, min(PIECE, size - start), weight, start, 1, start)
