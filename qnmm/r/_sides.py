"""A model's functions in Python and in R, each callable from the other language on flat vectors."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qnmm.core.errors import ReturnValueError
from qnmm.core.functions import Model, read_number
from qnmm.core.layout import Layout, describe, real_array
from qnmm.core.types import UserFunction, Vector
from qnmm.r._convert import doubles, flat_doubles, to_r
from qnmm.r._function import RFunction, Script, is_r_function
from qnmm.r._session import RError, RObject, session
from qnmm.r._tape import ROLES, STEPS, FlatFunction


@dataclass(frozen=True)
class Sides:
    """Both versions of the model, by role.

    Attributes
    ----------
    template
        The start as R's accelerator takes it.
    python
        The Python functions.
    reference
        The R functions where the user gave them, and the Python ones elsewhere.
    in_r
        The reference functions as R objects.
    translated
        The roles that have both versions.
    """

    layout: Layout
    template: RObject
    python: dict[str, FlatFunction]
    reference: dict[str, FlatFunction]
    in_r: dict[str, RObject]
    translated: tuple[str, ...]

    @classmethod
    def of(
        cls,
        layout: Layout,
        model: Model,
        originals: Mapping[str, RFunction],
        args: tuple[Any, ...],
        kwargs: Mapping[str, Any],
    ) -> Sides:
        """Pair the Python `model` with the R `originals`, whose map and objective get the data."""
        r = session()
        template = _template(layout)
        # R's accelerators need a vector. As in qnmm, only the user's functions see a matrix.
        is_matrix = len(layout.shape) > 1
        vector = doubles(layout.start) if is_matrix else template
        python: dict[str, FlatFunction] = {
            role: partial(_call_python, role, function, layout)
            for role in ROLES
            if (function := getattr(model, role)) is not None
        }
        if unmatched := [role for role in originals if role not in python]:
            raise ValueError(
                f"r_{unmatched[0]} is given, but there is no Python {unmatched[0]} to compare it with"
            )
        reference, in_r = dict(python), {}
        for role, flat in python.items():
            if role not in originals:
                in_r[role] = r.helper("from_flat", r.expose(partial(_answer_r, flat)), r.text(role), vector)
                continue
            in_r[role] = originals[role].r_function
            if role in STEPS:
                named = originals[role].named_arguments(kwargs)
                data = r.list(map(to_r, args)), r.list(named.values(), named)
                in_r[role] = r.helper("bind_data", in_r[role], *data)
            reference[role] = partial(_call_r, role, in_r[role], template, layout.size)
            if is_matrix:
                in_r[role] = r.helper("on_flat_points", in_r[role], template)
        return cls(layout, vector, python, reference, in_r, tuple(originals))

    def check_at(self, start: Vector) -> None:
        """Raise if the reference cannot even begin: that is a fault in the set-up, not a verdict."""
        for role in STEPS:
            try:
                if role in self.reference:
                    self.reference[role](start)
            except RError as error:
                raise RError(f"R's {role} fails at the start: {error}") from None


def load_originals(
    given: Mapping[str, Any], source: str | os.PathLike[str] | None, encoding: str | None
) -> dict[str, RFunction]:
    """Resolve the ``r_*`` arguments: names in `source`, R code, files, or R functions."""
    given = {role: original for role, original in given.items() if original is not None}
    script = None if source is None else Script(source, encoding)
    if script is not None and not given:
        raise ValueError(
            "Name the functions to take from r_source, as in r_fixptfn='em.step'. "
            f"It defines: {', '.join(script.names) or 'no function'}."
        )
    originals = {}
    for role, original in given.items():
        if is_r_function(original):
            originals[role] = RFunction(to_r(original))
        elif not isinstance(original, str | os.PathLike):
            raise TypeError(
                f"r_{role} must be R code, a name in r_source or an rpy2 function, not {original!r}"
            )
        elif script is not None and isinstance(original, str):
            originals[role] = RFunction(script.function(original))
        else:
            originals[role] = RFunction(Script(original, encoding).function())
    return originals


def _template(layout: Layout) -> RObject:
    """The start as an R user would have it: a vector or a matrix, with its names."""
    start = layout.restore(layout.start)
    if len(layout.axes) < 2:
        return to_r(start)
    r = session()
    return r.helper(
        "with_dimnames", to_r(start.to_numpy()), *(r.text(*map(str, axis)) for axis in layout.axes)
    )


def _answer_r(function: FlatFunction, point: RObject) -> RObject:
    return doubles(function(flat_doubles(point)))


def _call_python(role: str, function: UserFunction, layout: Layout, point: Vector) -> Vector:
    if role == "boundary":
        value = function(*map(layout.argument, np.split(point, 2)))
        ends = real_array(value)
        if ends is None or ends.size != 2:
            raise ReturnValueError(f"boundary returned {describe(value)}; expected 2 numbers")
        return ends.flatten()
    value = function(layout.argument(point))
    if role == "objfn":
        return np.array([read_number(value)])
    if role == "pconstr":
        return np.array([np.all(value)], dtype=float)
    return layout.read(value, role)


def _call_r(role: str, function: RObject, template: RObject, size: int, point: Vector) -> Vector:
    answer = flat_doubles(session().helper("evaluate_flat", function, template, doubles(point)))
    expected = {"objfn": 1, "pconstr": 1, "boundary": 2}.get(role, size)
    if answer.size != expected:
        raise RError(f"it returned {describe(answer)}; expected {expected}")
    return answer
