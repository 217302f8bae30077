"""`solve`: one call that picks the method, recovers from breakdowns, and reports what really happened."""

from qnmm.solve.interface import solve
from qnmm.solve.result import SolveResult

__all__ = ["SolveResult", "solve"]
