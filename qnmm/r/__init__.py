"""The bridge to R, and `crosscheck`. Importing this needs neither R nor rpy2; calling it needs both."""

from qnmm.r._convert import from_r, to_r
from qnmm.r._crosscheck import crosscheck
from qnmm.r._data import data
from qnmm.r._function import function
from qnmm.r._report import CrosscheckReport
from qnmm.r._session import RError, RUnavailableError, require

__all__ = [
    "CrosscheckReport",
    "RError",
    "RUnavailableError",
    "crosscheck",
    "data",
    "from_r",
    "function",
    "require",
    "to_r",
]
