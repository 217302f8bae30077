"""The one loop of `solve`. It steps a method, shows the run to the user, and obeys the judge."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qnmm.core.errors import AccelerationError
from qnmm.core.progress import progress_bar
from qnmm.core.status import Status
from qnmm.core.types import Vector
from qnmm.curvature.setting import Setting
from qnmm.solver.guard import Sighting
from qnmm.solver.judge import Judge
from qnmm.solver.methods import launch
from qnmm.solver.orders import Retreat, Stop
from qnmm.solver.rate import estimate_modes
from qnmm.solver.result import Iterate, Path, SolveResult


class Loop:
    """One run."""

    def __init__(
        self,
        judge: Judge,
        method: str,
        options: Mapping[str, Any] | None,
        callback: Callable[[Iterate], object] | None,
        *,
        keep_path: bool,
    ) -> None:
        self._judge, self._method, self._callback = judge, method, callback
        self._scheme = launch(judge, method, options)
        self._iterates: list[Iterate] | None = [] if keep_path else None
        self._nit = 0
        self._caller_errors = np.geterr()

    def run(self, *, progress: bool) -> SolveResult:
        """Return the result. An exception that ends the run carries the best point so far as its `result`."""
        judge, bar = self._judge, progress_bar(None, " map calls") if progress else None
        try:
            with np.errstate(all="ignore"):
                stop = self._iterate_until_stopped(bar)
                self._scheme.release()
                answer = judge.close(self._scheme.x, stop.answer)
                if stop.status is not Status.STOPPED and answer.x is not judge.layout.start:
                    self._nit += 1  # The last iteration ends here.
                    self._report(answer.x, answer.value, answer.residual)
                return self._result(stop.status, answer, stop.detail)
        except AccelerationError as error:
            error.iteration, error.result = self._nit + 1, self._result(Status.FAILED, judge.best_known())
            raise
        except KeyboardInterrupt as interrupt:
            interrupt.result = self._result(Status.INTERRUPTED, judge.best_known())  # type: ignore[attr-defined]
            raise
        finally:
            if bar is not None:
                self._show(bar)
                bar.close()

    def _iterate_until_stopped(self, bar: Any) -> Stop:
        judge, scheme = self._judge, self._scheme
        is_observed = self._callback is not None or self._iterates is not None
        keeps_value, is_started = scheme.keeps_value, False
        while True:
            try:
                if not is_started:
                    is_started = True
                    scheme.start()
                judge.review(scheme.x)
                if judge.settling.steps_due:
                    scheme.step_plainly_from(judge.settling.point)
                scheme.advance()
            except Retreat as retreat:
                scheme.restart(retreat.point, retreat.plain_steps)
                continue
            except Stop as stop:
                return stop.with_traceback(None)
            self._nit += 1
            if bar is not None:
                self._show(bar)
            value = scheme.value if keeps_value else None
            if is_observed and not self._report(scheme.x, value, judge.latest.residual):
                return Stop(Status.STOPPED)

    def _show(self, bar: Any) -> None:
        bar.set_postfix_str(f"residual {self._judge.latest.residual:.2e}", refresh=False)
        bar.update(self._judge.map_calls - bar.n)

    def _report(self, x: Vector, value: float | None, residual: float) -> bool:
        """Add an iterate to the path and show it to the callback. Return whether to go on."""
        if self._iterates is not None:
            self._iterates.append(self._iterate(x, value, residual))
        if self._callback is not None:
            try:
                with np.errstate(**self._caller_errors):
                    self._callback(self._iterate(x, value, residual))
            except StopIteration:
                return False
        return True

    def _iterate(self, x: Vector, value: float | None, residual: float) -> Iterate:
        judge = self._judge
        counts = {"map_calls": judge.map_calls, "objective_calls": judge.objective_calls}
        return Iterate(x=judge.layout.restore(x), fun=value, residual=residual, nit=self._nit, **counts)

    def _result(self, status: Status, answer: Sighting, detail: str = "") -> SolveResult:
        judge, residual = self._judge, answer.residual if answer.residual < math.inf else math.nan
        with np.errstate(all="ignore"):
            modes = estimate_modes(judge.recent)
        rate = math.nan if modes is None else modes.rate
        path = None
        if self._iterates is not None:
            start = self._iterate(judge.layout.start, None, judge.first_residual)
            path = Path.of([replace(start, map_calls=min(judge.map_calls, 1)), *self._iterates])
        return SolveResult(
            x=judge.layout.restore(answer.x),
            fun=answer.value,
            status=status,
            message=f"{status.message}: {detail}" if detail else status.message,
            residual=residual,
            rate=rate,
            distance=0.0 if residual == 0 else math.inf if rate >= 1 else residual / (1 - rate),
            nit=self._nit,
            map_calls=judge.map_calls,
            objective_calls=judge.objective_calls,
            restarts=self._scheme.restarts,
            method=self._method,
            path=path,
            _setting=Setting.of(judge, judge.domain, judge.complaint),
        )
