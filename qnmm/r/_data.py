"""Data sets from the user's own R installation."""

from typing import Any

from qnmm.core.errors import did_you_mean
from qnmm.r._convert import from_r
from qnmm.r._session import exclusive, require, session


@exclusive
def data(name: str, package: str = "turboEM") -> Any:
    """Load a data set from an installed R package, as R's ``data`` does.

    Parameters
    ----------
    name : str
        For turboEM: ``"implants"``, ``"parties"``, ``"psychfactors"``, ``"rats"`` or ``"votes"``.
    package : str
        The R package that holds it.

    Returns
    -------
    ndarray or DataFrame
        Converted by `from_r`.

    Examples
    --------
    >>> data("votes").shape  # doctest: +SKIP
    (401, 669)
    """
    require(package)
    r = session()
    found = from_r(r.helper("load_data", r.text(name), r.text(package)))
    if "value" not in found:
        names = found["available"]
        hint = did_you_mean(name, names)
        raise ValueError(f"{package} has no data set {name!r}.{hint} It has: {', '.join(names) or 'none'}.")
    return found["value"]
