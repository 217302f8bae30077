"""Data between Python and R, as objects."""

from __future__ import annotations

import dataclasses
import numbers
import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import UserFunction, Vector
from qnmm.r._session import RObject, exclusive, session

_NA_INTEGER = -(2**31)


@exclusive
def to_r(value: Any) -> RObject:
    """Convert a Python value to an R object.

    R functions convert their arguments on every call. Convert large data once with this, and
    pass the result: R objects cross as they are.

    Parameters
    ----------
    value : object
        None, a number, text, an array, a Series, a DataFrame, a function, or a list, tuple, dict or
        dataclass of these. Integers become doubles, as numbers typed in R are, and cannot overflow.

    Returns
    -------
    rpy2 object

    Examples
    --------
    >>> from_r(to_r({"n.obs": 3, "y": [1, 2]}))  # doctest: +SKIP
    {'n.obs': np.float64(3.0), 'y': array([1., 2.])}
    """
    r = session()
    if type(value) is np.ndarray:
        return _array_to_r(value)
    if value is None:
        return r.api.NULL
    if isinstance(value, r.api.Sexp):
        return value
    if hasattr(type(value), "r_function"):
        return value.r_function
    if isinstance(value, os.PathLike):
        return r.text(os.fsdecode(value))
    if (pd := sys.modules.get("pandas")) is not None:
        if isinstance(value, pd.DataFrame):
            columns = [_column_to_r(column) for _, column in value.items()]
            rows = _labels(value.index) or to_r(len(value))
            return r.helper("as_frame", r.list(columns, map(str, value.columns)), rows)
        if isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
            series = pd.Series(value)
            vector = _column_to_r(series)
            if names := _labels(series.index):
                vector.do_slot_assign("names", names)
            return vector
    if isinstance(value, np.ma.MaskedArray):
        return r.helper("with_missing", _array_to_r(value.data), _array_to_r(np.ma.getmaskarray(value)))
    if _is_scalar(value) or isinstance(value, range) or hasattr(value, "__array__"):
        return _array_to_r(np.asarray(value))
    if (fields := _fields(value)) is not None:
        return r.list(map(to_r, fields.values()), map(str, fields))
    if isinstance(value, list | tuple):
        if all(map(_is_number, value)) or all(isinstance(entry, str) for entry in value):
            return _array_to_r(np.asarray(value))
        return r.list(map(to_r, value))
    if callable(value):
        return callback(value)
    raise TypeError(
        f"cannot pass a {type(value).__name__} to R; use arrays, DataFrames, dicts, lists or scalars"
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number | np.bool_)


def _is_scalar(value: Any) -> bool:
    return _is_number(value) or isinstance(value, str)


def _fields(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, Mapping):
        return value
    if dataclasses.is_dataclass(value) and not callable(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value._asdict() if hasattr(value, "_asdict") else None


def _labels(index: Any) -> RObject | None:
    """An index as R's names; None if it only counts the rows."""
    if index.equals(sys.modules["pandas"].RangeIndex(len(index))):
        return None
    return session().text(*map(str, index))


def doubles(flat: Vector) -> RObject:
    """Copy a flat float64 array to R."""
    vector = session().api.FloatSexpVector
    return vector.from_memoryview(np.ascontiguousarray(flat).data) if flat.size else vector(())


def _array_to_r(array: NDArray[Any]) -> RObject:
    r = session()
    flat, kind = array.ravel(order="F"), array.dtype.kind
    if kind in "iuf" or (kind == "O" and all(isinstance(entry, numbers.Real) for entry in flat)):
        vector = doubles(flat.astype(np.float64, copy=False))
    elif kind == "b":
        vector = r.api.BoolSexpVector(flat.tolist())
    elif kind == "c":
        vector = r.api.ComplexSexpVector(flat.tolist())
    elif kind == "M":
        vector = r.helper("as_time", doubles((flat - np.datetime64(0, "s")) / np.timedelta64(1, "s")))
    elif kind in "UTO" and all(isinstance(entry, str) for entry in flat):
        vector = r.text(*flat.tolist())
    elif kind == "O" and array.ndim:
        vector = r.list(map(to_r, flat))
    else:
        raise TypeError(f"cannot pass an array of {array.dtype} to R")
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.api.IntSexpVector(array.shape))
    return vector


def _column_to_r(column: Any) -> RObject:
    import pandas as pd

    r = session()
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        levels = r.text(*map(str, column.cat.categories))
        return r.helper(
            "as_factor", to_r(np.where(codes < 0, np.nan, codes + 1.0)), levels, to_r(column.cat.ordered)
        )
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    missing = column.isna().to_numpy()
    present = np.asarray(column[~missing].infer_objects())
    if not missing.any():
        return _array_to_r(present)
    filled = np.resize(present, len(column))  # any value of the right type holds a missing one's place
    filled[~missing] = present
    return r.helper("with_missing", _array_to_r(filled), _array_to_r(missing))


@exclusive
def from_r(value: RObject) -> Any:
    """Convert an R object to a Python value, always a copy.

    Parameters
    ----------
    value : rpy2 object

    Returns
    -------
    object
        An array for a vector or matrix (without its names; a NumPy scalar for a vector of one), a
        DataFrame for a data frame, a Categorical for a factor, a dict or a list for a list, None for
        ``NULL``. ``NA`` becomes NaN, or None in text. Anything else stays an R object.

    Examples
    --------
    >>> from_r(to_r(np.eye(2)))  # doctest: +SKIP
    array([[1., 0.],
           [0., 1.]])
    """
    r = session()
    types, kind = r.api.RTYPES, value.typeof
    if kind == types.NILSXP:
        return None
    if kind == types.S4SXP:
        value = r.helper("dense", value)
        kind = value.typeof
    if kind == types.VECSXP:
        return _list_from_r(value)
    if kind not in (types.REALSXP, types.INTSXP, types.LGLSXP, types.CPLXSXP, types.STRSXP):
        return value
    vector = _vector_from_r(value)
    return vector[0] if isinstance(vector, np.ndarray) and vector.shape == (1,) else vector


def flat_doubles(value: RObject) -> Vector:
    """Copy an R vector or matrix of doubles, by column."""
    return np.asarray(value).flatten("F") if len(value) else np.empty(0)


def _vector_from_r(value: RObject) -> Any:
    r = session()
    types, kind = r.api.RTYPES, value.typeof
    attributes = tuple(value.list_attrs())
    classes = tuple(value.do_slot("class")) if "class" in attributes else ()
    flat: NDArray[Any]
    if "Date" in classes or "POSIXct" in classes:
        return (flat_doubles(r.helper("seconds", value)) * 1e6).round().astype("datetime64[us]")
    if kind == types.REALSXP:
        flat = flat_doubles(value)
    elif kind == types.CPLXSXP:
        flat = np.array(list(value), dtype=complex)
    elif kind == types.STRSXP:
        flat = np.array(
            [entry if isinstance(entry, str) else None for entry in _strings(value)], dtype=object
        )
    else:
        flat = np.asarray(value).flatten("F").astype(np.int64) if len(value) else np.empty(0, np.int64)
        missing = flat == _NA_INTEGER
        if "factor" in classes:
            import pandas as pd

            levels = pd.Index(list(value.do_slot("levels")))
            return pd.Categorical.from_codes(np.where(missing, -1, flat - 1), levels, "ordered" in classes)
        if missing.any():
            flat = np.where(missing, np.nan, flat)
        elif kind == types.LGLSXP:
            flat = flat.astype(bool)
    return flat.reshape(tuple(value.do_slot("dim")), order="F") if "dim" in attributes else flat


def _strings(value: RObject) -> list[Any]:
    # Iterating over rpy2's vector would read NA as the text "NA".
    return [value[i] for i in range(len(value))]


def _list_from_r(value: RObject) -> Any:
    r = session()
    names = list(value.do_slot("names")) if "names" in value.list_attrs() else None
    entries = list(r.api.ListSexpVector(value))
    if names is not None and "data.frame" in value.rclass:
        import pandas as pd

        columns: list[tuple[str, Any]] = []
        for name, entry in zip(names, entries, strict=True):
            column = from_r(entry)
            if np.ndim(column) == 2:  # a matrix column, named as R prints it
                columns += [(f"{name}.{i}", part) for i, part in enumerate(np.asarray(column).T, 1)]
            else:
                columns.append((name, [column] if column is None or np.isscalar(column) else column))
        frame = pd.DataFrame(dict(enumerate(column for _, column in columns)))
        frame.columns = pd.Index([name for name, _ in columns])
        if (rows := from_r(r.helper("row_labels", value))) is not None:
            frame.index = pd.Index(np.atleast_1d(rows))
        return frame
    converted = [from_r(entry) for entry in entries]
    if names is None or "" in names or len(set(names)) < len(names):
        return converted
    return dict(zip(names, converted, strict=True))


def callback(function: UserFunction) -> RObject:
    """Make a Python function callable from R. Its exceptions become R errors."""
    r = session()

    def answer(arguments: RObject) -> RObject:
        names = arguments.do_slot("names") if "names" in arguments.list_attrs() else [""] * len(arguments)
        pairs = list(zip(names, map(from_r, arguments), strict=True))
        args, kwargs = [arg for name, arg in pairs if not name], {name: arg for name, arg in pairs if name}
        return r.list([to_r(function(*args, **kwargs))])

    return r.helper("with_packed_arguments", r.expose(answer))
