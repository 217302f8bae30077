"""The kernels that schemes need, twice: in R's order of operations, and on BLAS and LAPACK.

A set of vectors is always the rows of an array, where the papers write the columns of a matrix.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qnmm.core.types import Matrix, Vector
from qnmm.linalg import blas, householder, r_order
from qnmm.linalg.growing_svd import GrowingSVD, RepeatedSVD, UpdatedSVD
from qnmm.linalg.inverse_jacobian import DenseInverseJacobian, InverseJacobian, LowRankInverseJacobian
from qnmm.linalg.memory import keep_freed_memory
from qnmm.linalg.pair_memory import BlockedPairMemory, PairMemory, r_order_memory
from qnmm.linalg.secant_window import OrderedSecantWindow, SecantWindow

__all__ = ["BLAS", "R_ORDER", "Arithmetic", "choose_arithmetic"]

LARGEST_R_ORDER = 128


@dataclass(frozen=True, slots=True)
class Arithmetic:
    """One way to do the linear algebra. Scalars are NumPy floats, so dividing by them never raises."""

    name: str
    dot: Callable[[Vector, Vector], float]
    norm: Callable[[Vector], float]
    spectral: Callable[[Vector], float]
    is_shorter: Callable[[Vector, float], bool]
    gram: Callable[[Matrix], Matrix]
    combine: Callable[[Vector, Matrix], Vector]
    weighted_sum: Callable[[Sequence[float], Sequence[Vector]], Vector]
    lstsq: Callable[[Matrix, Vector], Vector]
    inverse_jacobian: Callable[[int], InverseJacobian]
    pair_memory: Callable[[int, int], PairMemory]
    secant_window: Callable[[int], SecantWindow]
    growing_svd: Callable[[int, int], GrowingSVD]


R_ORDER = Arithmetic(
    name="r",
    dot=r_order.dot,
    norm=r_order.norm,
    spectral=r_order.spectral,
    is_shorter=r_order.is_shorter,
    gram=r_order.gram,
    combine=r_order.combine,
    weighted_sum=r_order.weighted_sum,
    lstsq=householder.lstsq,
    inverse_jacobian=DenseInverseJacobian,
    pair_memory=r_order_memory,
    secant_window=OrderedSecantWindow,
    growing_svd=RepeatedSVD,
)

BLAS = Arithmetic(
    name="blas",
    dot=blas.dot,
    norm=blas.norm,
    spectral=blas.norm,
    is_shorter=blas.is_shorter,
    gram=blas.gram,
    combine=blas.combine,
    weighted_sum=blas.weighted_sum,
    lstsq=blas.lstsq,
    inverse_jacobian=LowRankInverseJacobian,
    pair_memory=BlockedPairMemory,
    secant_window=SecantWindow,
    growing_svd=UpdatedSVD,
)


def choose_arithmetic(name: str, size: int) -> Arithmetic:
    """Return the arithmetic that the control `name` means for `size` parameters."""
    if size > blas.PIECE:
        keep_freed_memory()
    return R_ORDER if name == "r" or (name == "auto" and size <= LARGEST_R_ORDER) else BLAS
