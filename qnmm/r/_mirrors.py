"""The R functions that qnmm mirrors, and how to make one recorded run of each in either language."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qnmm.analysis.comparison import turboem
from qnmm.analysis.selection import rename
from qnmm.analysis.study import start_layouts, turbo_sim
from qnmm.compat.daarem import DaaremControl, daarem
from qnmm.compat.quasi_newton_mm import BQNControl, LBQNControl, bqn, lbqn
from qnmm.compat.squarem import FpiterControl, SquaremControl, fpiter, squarem
from qnmm.compat.turboem.accelerate import accelerate
from qnmm.compat.turboem.controls import (
    R_METHODS,
    Plan,
    RunControl,
    plan_method,
    plan_methods,
    variables_named_by,
)
from qnmm.core.controls import Controls
from qnmm.core.errors import AccelerationError, ReturnValueError, did_you_mean
from qnmm.core.functions import Model
from qnmm.core.layout import Layout
from qnmm.core.types import Vector
from qnmm.r._convert import callback, doubles, flat_doubles, from_r, to_r
from qnmm.r._session import RObject, session
from qnmm.r._sides import Sides
from qnmm.r._tape import ROLES, STEPS, Call, FlatFunction, Outcome, Tape, failed_call, same_bits

_LEADING_ARGUMENTS = {"convfn.user": 2, "stopfn.user": 0}


@dataclass(frozen=True)
class Mirror:
    """An R function. Those of turboEM have no `controls` of their own: each method has."""

    package: str
    name: str
    function: Callable[..., Any]
    controls: type[Controls] | None = None


MIRRORS = (
    Mirror("quasiNewtonMM", "BQN", bqn, BQNControl),
    Mirror("quasiNewtonMM", "LBQN", lbqn, LBQNControl),
    Mirror("SQUAREM", "squarem", squarem, SquaremControl),
    Mirror("SQUAREM", "fpiter", fpiter, FpiterControl),
    Mirror("daarem", "daarem", daarem, DaaremControl),
    Mirror("turboEM", "turboem", turboem),
    Mirror("turboEM", "accelerate", accelerate),
    Mirror("turboEM", "turboSim", turbo_sim),
)


def find_mirror(function: Any) -> Mirror:
    """Look up a function by its R name (perhaps with its package), its Python name, or itself."""
    name = function if isinstance(function, str) else getattr(function, "__name__", repr(function))
    for mirror in MIRRORS:
        if name in (mirror.name, mirror.function.__name__, f"{mirror.package}::{mirror.name}"):
            return mirror
    names = [mirror.name for mirror in MIRRORS]
    raise ValueError(
        f"qnmm mirrors no R function {name!r}.{did_you_mean(name, names)} It mirrors: {', '.join(names)}."
    )


@dataclass(frozen=True)
class Job:
    """One method from one start. Controls are those that differ from the defaults, under R's names."""

    target: Mirror
    label: str
    start: Vector
    control: dict[str, Any]
    method: str | None = None
    method_control: dict[str, Any] | None = None
    is_first_start: bool = True

    def run_in_r(self, sides: Sides, start: Vector | None = None) -> Tape:
        """Run the original on the reference functions."""
        r = session()
        start = self.start if start is None else start
        in_r = r.helper("shaped", sides.template, doubles(start))
        if self.target.name == "turboSim":
            in_r = r.call(r.api.baseenv["t"], [in_r])
        control = {
            name: _control_to_r(name, value) for name, value in self.control.items() if name != "arithmetic"
        }
        options = {name.replace("_", "."): value for name, value in self._options(control).items()}
        names = r.text(self.target.package), r.text(self.target.name)
        return _read_tape(start, r.helper("recorded_run", *names, in_r, to_r(sides.in_r), to_r(options)))

    def run_in_python(self, functions: Mapping[str, FlatFunction], replaying: Tape | None = None) -> Tape:
        """Run qnmm's version. While it asks what R asked in `replaying`, it gets the answers that R got."""
        recorder = _Recorder(functions, replaying.steps if replaying else [])
        given = {role: recorder.function(role) for role in functions}
        start = self.start[None] if self.target.name == "turboSim" else self.start
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = self.target.function(start, **{"objfn": None} | given, **self._options(self.control))
            outcome = Outcome.read(result)
        except (AccelerationError, ReturnValueError) as error:
            outcome = Outcome(error=str(error))
        return Tape(self.start, list(recorder.calls), outcome)

    def _options(self, control: dict[str, Any]) -> dict[str, Any]:
        if self.method_control is None:
            return {"control": control}
        if self.target.name == "accelerate":
            return {"method": self.method, "control": control | self.method_control}
        options: dict[str, Any] = {
            "method": self.method,
            "control_method": [self.method_control],
            "control_run": control,
        }
        if self.target.name == "turboSim":
            options |= {"method_names": [self.method], "keep_pars": True}
        return options


@dataclass(frozen=True)
class Request:
    """The user's call, checked and split into jobs."""

    layout: Layout
    model: Model
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    jobs: list[Job]

    @classmethod
    def parse(cls, mirror: Mirror, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> Request:
        """Read the arguments as the mirrored function itself would."""
        bound = inspect.signature(mirror.function).bind(*args, **kwargs)
        bound.apply_defaults()
        given = bound.arguments
        data = given.get("args", ()), given["kwargs"]
        constraints = {role: given.get(role) for role in ROLES if role not in STEPS}
        model = Model.of(given["fixptfn"], given["objfn"], data[0], data[1], **constraints)
        if mirror.controls is not None:
            layout = Layout(given["par"])
            control = _changed(mirror.controls.parse(given["control"], mirror.function.__name__))
            return cls(layout, model, *data, [Job(mirror, mirror.name, layout.start, control)])

        if mirror.name == "accelerate":
            plans = [plan_method(given["method"], given["control"], RunControl())]
        else:
            run = RunControl.parse(given["control_run"], "control_run")
            plans = plan_methods(given["method"], given["control_method"], run)
        layouts = (
            start_layouts(given["parmat"])
            if "parmat" in given
            else [Layout(given["par"], flatten_matrix=True)]
        )
        labels = rename([plan.method for plan in plans], given.get("method_names"))
        jobs = []
        for row, layout in enumerate(layouts):
            for label, plan in zip(labels, plans, strict=True):
                job = _turbo_job(mirror, label, layout.start, plan)
                jobs.append(
                    replace(job, label=f"{label}, start {row}", is_first_start=row == 0)
                    if "parmat" in given
                    else job
                )
        return cls(layouts[0], model, *data, jobs)


def _turbo_job(mirror: Mirror, label: str, start: Vector, plan: Plan) -> Job:
    if plan.method not in R_METHODS:
        raise ValueError(
            f"R's turboEM has no method {plan.method!r} to compare with; it has {', '.join(R_METHODS)}"
        )
    if plan.run.stoptype == "maxtime":
        raise ValueError("runs that stop on time never repeat; crosscheck needs stoptype='maxiter'")
    own = _changed(plan.settings) | ({} if plan.use_pconstr else {"use.pconstr": False})
    return Job(mirror, label, start, _changed(plan.run), plan.method, own)


def _changed(controls: Controls) -> dict[str, Any]:
    """Leaving the defaults out lets each language use its own, so that those are compared too."""
    defaults = type(controls)()
    return {name: value for name, value in controls.items() if value != defaults[name]}


def _control_to_r(name: str, value: Any) -> Any:
    if name not in _LEADING_ARGUMENTS:
        return value
    r = session()
    wanted = variables_named_by(value, name, leading=_LEADING_ARGUMENTS[name])
    return r.helper("self_contained", callback(value), r.text(*wanted))


def _read_tape(start: Vector, recorded: RObject) -> Tape:
    result, errors, *numbers = recorded
    roles, points, point_sizes, answers, answer_sizes = map(flat_doubles, numbers)
    messages = from_r(errors) or {}
    columns = zip(roles, _pieces(points, point_sizes), _pieces(answers, answer_sizes), strict=True)
    calls = [
        Call(ROLES[int(role)], point, answer, messages.get(str(number)))
        for number, (role, point, answer) in enumerate(columns, 1)
    ]
    fields = from_r(result)
    if not isinstance(fields, dict):
        return Tape(start, calls, Outcome(error=" ".join((fields or "it returned NULL").split())))
    if "par" in fields:
        fields["par"] = np.ravel(fields["par"], order="F")
    return Tape(start, calls, Outcome.read(fields))


def _pieces(flat: Vector, sizes: Vector) -> list[Vector]:
    ends = np.cumsum(sizes, dtype=int).tolist()
    return [flat[begin:end] for begin, end in zip([0, *ends], ends, strict=False)]


class _Recorder:
    """Presents flat functions to qnmm as a user's own, and notes every call."""

    def __init__(self, functions: Mapping[str, FlatFunction], script: list[Call]) -> None:
        self.calls: list[Call] = []
        self._functions = functions
        self._script = iter(script)

    def function(self, role: str) -> Callable[..., Vector]:
        def recorded(*parts: Vector) -> Vector:
            point = np.concatenate(parts)
            try:
                answer = self._answer(role, point)
            except Exception as error:
                self.calls.append(failed_call(role, point, error))
                raise
            self.calls.append(Call(role, point, answer))
            return answer

        return recorded

    def _answer(self, role: str, point: Vector) -> Vector:
        expected = next(self._script, None) if role in STEPS else None
        if expected is None or expected.role != role or not same_bits(expected.point, point):
            return self._functions[role](point)
        if expected.error is not None:
            raise RuntimeError(expected.error)
        return expected.answer
