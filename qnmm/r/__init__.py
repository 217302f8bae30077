"""The bridge to R. Importing it needs neither R nor rpy2; calling it needs both."""

from qnmm.r._session import RError, RUnavailableError, require

__all__ = ["RError", "RUnavailableError", "require"]
