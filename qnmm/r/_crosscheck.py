"""One call that checks a user's analysis against its R original."""

from __future__ import annotations

import difflib
import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from qnmm.core.controls import POSITIVE, whole
from qnmm.core.version import VERSION
from qnmm.r._convert import from_r
from qnmm.r._examination import examine
from qnmm.r._findings import write_report
from qnmm.r._mirrors import Request, find_mirror
from qnmm.r._report import CrosscheckReport
from qnmm.r._session import require, session
from qnmm.r._sides import Sides, load_originals

Original: TypeAlias = str | os.PathLike[str] | Callable[..., Any] | None


def crosscheck(
    function: str | Callable[..., Any],
    /,
    *args: Any,
    r_fixptfn: Original = None,
    r_objfn: Original = None,
    r_pconstr: Original = None,
    r_project: Original = None,
    r_boundary: Original = None,
    r_source: str | os.PathLike[str] | None = None,
    r_encoding: str | None = None,
    r_data: Mapping[str, Any] | None = None,
    r_reruns: int = 10,
    r_rtol: float = 1e-10,
    **kwargs: Any,
) -> CrosscheckReport:
    """Run an analysis in R and in Python, and report whether they agree and, if not, where they part.

    Write the qnmm call as usual, with the function's name in front. Three things are checked: that the
    accelerator makes R's calls when both get one map; that the Python functions give the R functions'
    values at the points visited; and that what remains is what rounding does to R itself.

    Parameters
    ----------
    function : str or qnmm function
        ``"BQN"``, ``"LBQN"``, ``"squarem"``, ``"fpiter"``, ``"daarem"``, ``"turboem"``,
        ``"accelerate"`` or ``"turboSim"``.
    *args, **kwargs
        That function's own arguments: the start, the Python map and objective, controls and data.
    r_fixptfn, r_objfn, r_pconstr, r_project, r_boundary : str, path or rpy2 function, optional
        The R originals: a name in `r_source`; or, without that, R code or an ``.R`` file that gives one
        function. Where one is left out, R calls the Python function.
    r_source : str or path, optional
        An ``.R`` file, or R code. It is run whole, once.
    r_encoding : str, optional
        The file's encoding, if it is neither UTF-8 nor UTF-16 and has accents outside comments.
    r_data : dict, optional
        The extra arguments of the R map and objective, if they are not the Python ones: indices that count
        from 1, say, or ``{}`` if the script holds its own data.
    r_reruns : int
        How many times to rerun R from starts a few ulps away.
    r_rtol : float
        A relative difference between two functions' values that counts as rounding without question. A
        larger one counts only where the function itself is as sensitive to rounding.

    Returns
    -------
    CrosscheckReport

    Raises
    ------
    qnmm.r.RUnavailableError
        If R, rpy2 or the R package is missing.
    qnmm.r.RError
        If the R code does not run, or an R function fails at the start.

    Examples
    --------
    >>> report = crosscheck(
    ...     "BQN", [1.0], lambda x: x + np.sin(x), np.cos, r_fixptfn="function(x) x - sin(x)"
    ... )  # doctest: +SKIP
    >>> report.verdict, report.first_divergence.function  # doctest: +SKIP
    ('different', 'fixptfn')
    """
    mirror = find_mirror(function)
    _refuse_misspelt_keywords(kwargs)
    request = Request.parse(mirror, args, kwargs)
    reruns, rtol = whole(1).check("r_reruns", r_reruns), POSITIVE.check("r_rtol", r_rtol)
    if not isinstance(r_data, Mapping | None):
        raise TypeError(f"r_data must be a dict of R's extra arguments, not {type(r_data).__name__}")
    require(mirror.package)

    given = {
        "fixptfn": r_fixptfn,
        "objfn": r_objfn,
        "pconstr": r_pconstr,
        "project": r_project,
        "boundary": r_boundary,
    }
    data = (request.args, request.kwargs) if r_data is None else ((), r_data)
    r = session()
    with r.lock, np.errstate(all="ignore"):
        sides = Sides.of(request.layout, request.model, load_originals(given, r_source, r_encoding), *data)
        sides.check_at(request.layout.start)
        exams = [examine(job, sides, reruns, rtol) for job in request.jobs]
        versions = from_r(r.helper("versions", r.text(mirror.package))) | {"qnmm": VERSION}
    return write_report(mirror.name, exams, sides, versions)


def _refuse_misspelt_keywords(kwargs: Mapping[str, Any]) -> None:
    """Passed on as data, a misspelt `r_fixptfn` would leave the translation unchecked."""
    own = [name for name in inspect.signature(crosscheck).parameters if name.startswith("r_")]
    for key in kwargs:
        if nearest := key.startswith("r_") and difflib.get_close_matches(key, own, n=1, cutoff=0.85):
            raise TypeError(f"crosscheck has no argument {key!r}. Did you mean {nearest[0]!r}?")
