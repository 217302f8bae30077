"""The loop of `solve`, and the choice of the point that it returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qnmm.core.errors import AccelerationError
from qnmm.core.progress import progress_bar
from qnmm.core.status import Status
from qnmm.core.types import Vector
from qnmm.schemes import METHODS
from qnmm.solver.methods import launch
from qnmm.solver.rate import estimate_rate
from qnmm.solver.result import Iterate, Path, SolveResult
from qnmm.solver.watch import Stop, Watch


class Driver:
    """One run.

    Attributes
    ----------
    objective_rose : bool
        Whether the plain iteration seems to raise the objective.
    """

    def __init__(
        self,
        watch: Watch,
        method: str,
        options: Mapping[str, Any] | None,
        callback: Callable[[Iterate], object] | None,
        *,
        keep_path: bool,
    ) -> None:
        self._watch, self._method, self._callback = watch, method, callback
        self._scheme, self._step = launch(watch, method, options)
        self._iterates: list[Iterate] | None = [] if keep_path else None
        self._nit = 0
        self._lowest: tuple[float, Vector] | None = None
        self._caller_errors = np.geterr()
        self.objective_rose = False

    def run(self, *, progress: bool) -> SolveResult:
        """Return the result. An exception that ends the run carries the best point so far as its `result`."""
        bar = progress_bar(None, " map calls") if progress else None
        try:
            with np.errstate(all="ignore"):
                return self._finish(self._loop(bar))
        except AccelerationError as error:
            error.iteration, error.result = self._nit + 1, self._result_so_far(Status.FAILED)
            raise
        except KeyboardInterrupt as interrupt:
            interrupt.result = self._result_so_far(Status.INTERRUPTED)  # type: ignore[attr-defined]
            raise
        finally:
            if bar is not None:
                self._show(bar)
                bar.close()

    def _loop(self, bar: Any) -> Stop:
        watch, scheme, step = self._watch, self._scheme, self._step
        is_observed = self._callback is not None or self._iterates is not None
        keeps_value = scheme.keeps_value
        while True:
            try:
                if not self._nit:
                    scheme.start()
                step()
            except Stop as stop:
                return stop.with_traceback(None)
            self._nit += 1
            value = scheme.value if keeps_value else None
            if value is not None:
                watch.last_value = value
                if self._lowest is None or value <= self._lowest[0]:
                    self._lowest = value, scheme.x
            if bar is not None:
                self._show(bar)
            if is_observed and not self._report(scheme.x, value, watch.latest.residual):
                return Stop(Status.STOPPED)

    def _show(self, bar: Any) -> None:
        bar.set_postfix_str(f"residual {self._watch.latest.residual:.2e}", refresh=False)
        bar.update(self._watch.map_calls - bar.n)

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
        watch = self._watch
        counts = {"map_calls": watch.map_calls, "objective_calls": watch.objective_calls}
        return Iterate(x=watch.layout.restore(x), fun=value, residual=residual, nit=self._nit, **counts)

    def _finish(self, stop: Stop) -> SolveResult:
        watch, status = self._watch, stop.status
        x, residual, value = watch.best.x, watch.best.residual, None
        if watch.has_objective:
            if status in (Status.CONVERGED, Status.FAILED):
                value = watch.objective(x) if watch.converged_value is None else watch.converged_value
                self._judge_sign(value)
            else:
                x, value, residual = self._best_measured_point()
                if watch.is_converged(x, residual):
                    status = Status.CONVERGED
        if stop.status is not Status.STOPPED and watch.map_calls > 1:  # The last iteration ends here.
            self._nit += 1
            self._report(x, value, residual)
        return self._result(status, x, value, residual, stop.detail)

    def _judge_sign(self, value: float) -> None:
        """A map that is not monotone may open uphill too, but ends lower; a search does so anyway."""
        watch = self._watch
        searches = METHODS[self._method].needs_objective
        self.objective_rose = watch.opened_uphill and (searches or not value < watch.opening_values[0])

    def _best_measured_point(self) -> tuple[Vector, float, float]:
        """Return the best point of an unfinished run, with its objective and its residual."""
        watch = self._watch
        x, value = self._lowest_point()
        seen = watch.measure(x)
        is_image = any(x is sighting.image for sighting in watch.recent)
        if is_image or self._method == "auto" or watch.opened_uphill or not math.isfinite(seen.residual):
            return x, value, seen.residual
        # Where the map raises the objective, `x` has gained by breaking a constraint that the map restores.
        if watch.trial_objective(seen.image) > value + 1e-9 * (1 + abs(value)):
            images = (watch.best.image, watch.latest.image, seen.image)
            values = [watch.trial_objective(image) for image in images]
            best = int(np.argmin(np.nan_to_num(values, nan=np.inf)))
            return images[best], values[best], watch.measure(images[best]).residual
        return x, value, seen.residual

    def _lowest_point(self) -> tuple[Vector, float]:
        """Return the best point of an unfinished run: by the objective, unless that has the wrong sign."""
        watch, current = self._watch, self._scheme.x
        points = [watch.latest.image, current, watch.best.image, *([self._lowest[1]] if self._lowest else [])]
        distinct = {id(point): point for point in points}.values()
        values = [(watch.trial_objective(point), point) for point in distinct]
        self._judge_sign(values[0][0])
        usable = [
            (value, point)
            for value, point in values
            if math.isfinite(value) and watch.meets_constraints(point)
        ]
        if self.objective_rose or not usable or watch.is_spent:
            return watch.best.x, watch.trial_objective(watch.best.x)
        value, point = min(usable, key=lambda pair: pair[0])
        return point, value

    def _result_so_far(self, status: Status) -> SolveResult:
        """Return the best point that is known without another call to the user's functions."""
        watch = self._watch
        best = watch.best
        if self._lowest is None or watch.opened_uphill:
            return self._result(status, best.x, None, best.residual if best.residual < math.inf else math.nan)
        value, x = self._lowest
        residuals = (sighting.residual for sighting in watch.recent if sighting.x is x)
        return self._result(status, x, value, next(residuals, math.nan))

    def _result(
        self, status: Status, x: Vector, value: float | None, residual: float, detail: str = ""
    ) -> SolveResult:
        watch = self._watch
        with np.errstate(all="ignore"):
            rate = estimate_rate(watch.recent)
        path = None
        if self._iterates is not None:
            start = self._iterate(watch.layout.start, None, watch.first_residual)
            path = Path.of([replace(start, map_calls=min(watch.map_calls, 1)), *self._iterates])
        return SolveResult(
            x=watch.layout.restore(x),
            fun=value,
            status=status,
            message=f"{status.message}: {detail}" if detail else status.message,
            residual=residual,
            rate=rate,
            distance=0.0 if residual == 0 else math.inf if rate >= 1 else residual / (1 - rate),
            nit=self._nit,
            map_calls=watch.map_calls,
            objective_calls=watch.objective_calls,
            restarts=self._scheme.restarts,
            method=self._method,
            path=path,
        )
