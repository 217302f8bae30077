"""Accelerate EM, MM and other fixed-point iterations.

`solve` is for new work. `bqn`, `lbqn`, `turboem`, `accelerate`, `turbo_sim`, `squarem`, `fpiter` and `daarem`
give the numbers of the R functions of those names, and `crosscheck` compares an analysis in both languages.
"""

import importlib
from typing import TYPE_CHECKING, Any

from qnmm.core import foreign as _foreign
from qnmm.core.errors import AccelerationError, ConvergenceWarning
from qnmm.core.status import Status
from qnmm.core.version import VERSION as _VERSION

if TYPE_CHECKING:
    from qnmm import problems, r
    from qnmm.analysis.comparison import turboem
    from qnmm.analysis.comparison_result import TurboResult
    from qnmm.analysis.generics import (
        boxplot,
        dataprof,
        error,
        grad,
        hessian,
        pairs,
        pars,
        plot,
        stderror,
        summary,
    )
    from qnmm.analysis.study import turbo_sim
    from qnmm.analysis.study_result import TurboSimResult
    from qnmm.compat.daarem import DaaremControl, DaaremResult, daarem
    from qnmm.compat.quasi_newton_mm import BQNControl, BQNResult, LBQNControl, bqn, lbqn
    from qnmm.compat.squarem import (
        FpiterControl,
        FpiterResult,
        SquaremControl,
        SquaremResult,
        fpiter,
        squarem,
    )
    from qnmm.compat.turboem.accelerate import AccelerateResult, accelerate
    from qnmm.compat.turboem.controls import RunControl
    from qnmm.r import CrosscheckReport, crosscheck
    from qnmm.rrandom import RRandom
    from qnmm.schemes.decme import DecmeSettings
    from qnmm.schemes.pem import PemSettings
    from qnmm.schemes.squarem import SquaremSettings
    from qnmm.schemes.zal import ZalSettings
    from qnmm.solver import SolveResult, solve

    BQN = bqn
    LBQN = lbqn
    turboSim = turbo_sim

__version__ = _VERSION

__all__ = [
    "BQN",
    "LBQN",
    "AccelerateResult",
    "AccelerationError",
    "BQNControl",
    "BQNResult",
    "ConvergenceWarning",
    "CrosscheckReport",
    "DaaremControl",
    "DaaremResult",
    "DecmeSettings",
    "FpiterControl",
    "FpiterResult",
    "LBQNControl",
    "PemSettings",
    "RRandom",
    "RunControl",
    "SolveResult",
    "SquaremControl",
    "SquaremResult",
    "SquaremSettings",
    "Status",
    "TurboResult",
    "TurboSimResult",
    "ZalSettings",
    "accelerate",
    "boxplot",
    "bqn",
    "crosscheck",
    "daarem",
    "dataprof",
    "error",
    "fpiter",
    "grad",
    "hessian",
    "lbqn",
    "pairs",
    "pars",
    "plot",
    "problems",
    "r",
    "solve",
    "squarem",
    "stderror",
    "summary",
    "turboSim",
    "turbo_sim",
    "turboem",
]

# Loaded on first use, which keeps `import qnmm` quick.
_LAZY = {
    "analysis.comparison": "turboem",
    "analysis.comparison_result": "TurboResult",
    "analysis.generics": "boxplot dataprof error grad hessian pairs pars plot stderror summary",
    "analysis.study": "turbo_sim",
    "analysis.study_result": "TurboSimResult",
    "compat.daarem": "DaaremControl DaaremResult daarem",
    "compat.quasi_newton_mm": "BQNControl BQNResult LBQNControl bqn lbqn",
    "compat.squarem": "FpiterControl FpiterResult SquaremControl SquaremResult fpiter squarem",
    "compat.turboem.accelerate": "AccelerateResult accelerate",
    "compat.turboem.controls": "RunControl",
    "r": "CrosscheckReport crosscheck",
    "rrandom": "RRandom",
    "schemes.decme": "DecmeSettings",
    "schemes.pem": "PemSettings",
    "schemes.squarem": "SquaremSettings",
    "schemes.zal": "ZalSettings",
    "solver": "SolveResult solve",
}
_R_SPELLINGS = {"BQN": "bqn", "LBQN": "lbqn", "turboSim": "turbo_sim"}


def __getattr__(name: str) -> Any:
    if name in ("problems", "r"):
        return importlib.import_module(f"qnmm.{name}")
    wanted = _R_SPELLINGS.get(name, name)
    for module, names in _LAZY.items():
        if wanted in names.split():
            globals()[name] = getattr(importlib.import_module(f"qnmm.{module}"), wanted)
            return globals()[name]
    raise AttributeError(f"module 'qnmm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


# The bridge loads when the first rpy2 function arrives.
_foreign.ADAPTERS["rpy2"] = lambda function: __getattr__("r").function(function)
