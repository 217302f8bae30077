"""`solve`: one call that picks the method, recovers from breakdowns, and reports what really happened."""

from qnmm.solver.interface import solve
from qnmm.solver.result import SolveResult

__all__ = ["SolveResult", "solve"]
