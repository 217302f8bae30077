"""The three questions, put to one method from one start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qnmm.r._drift import Spread, first_apart, nearby_starts, parting, reports_alike
from qnmm.r._mirrors import Job
from qnmm.r._report import DIFFERENT, IDENTICAL, ROUNDING, Curves, Difference, Verdict
from qnmm.r._sides import Sides
from qnmm.r._tape import Outcome, Tape
from qnmm.r._translation import Agreement, Pair


@dataclass(frozen=True)
class Examination:
    """The evidence from one job. Its tapes, which are large, are not kept."""

    label: str
    steps: int
    in_r: Outcome
    in_python: Outcome
    reruns: list[Outcome]
    curves: Curves
    accelerator: Verdict
    accelerator_parts: Difference | None
    functions: list[tuple[str, Agreement]]
    remainder: Verdict
    run_parts: Difference | None


def examine(job: Job, sides: Sides, reruns: int, rtol: float) -> Examination:
    """Run `job` in R, in qnmm on R's functions, and in qnmm on the Python ones; then compare."""
    in_r = job.run_in_r(sides)
    in_python = job.run_in_python(sides.python)
    on_r_functions = job.run_in_python(sides.reference, replaying=in_r) if sides.translated else in_python
    same_accelerator, same_run = in_r.is_repeated_by(on_r_functions), in_r.is_repeated_by(in_python)

    functions = []
    for role in sides.translated:
        pair = Pair(role, sides.reference[role], sides.python[role], rtol)
        agreement = pair.compare(in_r.calls, job.label, made_by_r=True)
        functions.append((role, agreement))
        # A slip may show only where Python's run goes and R's does not.
        if not same_run and agreement.first_fault is None:
            functions.append((role, pair.compare(in_python.calls, job.label, made_by_r=False)))

    length = max(len(tape.path) for tape in (in_r, in_python, on_r_functions))
    spread = _spread(
        job, sides, in_r, reruns if job.is_first_start or not (same_accelerator and same_run) else 0, length
    )
    drift, distances = in_r.distances(on_r_functions, length), in_r.distances(in_python, length)

    accelerator: Verdict = IDENTICAL
    accelerator_parts = None
    if not same_accelerator:
        same_calls = in_r.first_other_step(on_r_functions) is None
        misreports = same_calls and not reports_alike(in_r.outcome, on_r_functions.outcome)
        accelerator = ROUNDING if spread.explains(drift) and not misreports else DIFFERENT
        step = first_apart(drift) if accelerator == DIFFERENT else None
        accelerator_parts = parting(in_r, on_r_functions, job.label, "accelerator", step)

    remainder: Verdict = IDENTICAL
    if not same_run:
        if accelerator == DIFFERENT or any(agreement.first_fault for _, agreement in functions):
            remainder = DIFFERENT
        else:
            # Each part agrees to rounding along both runs, so a run outside the reruns' range is no fault.
            remainder = DIFFERENT if spread.rules_out(distances) else ROUNDING
    return Examination(
        label=job.label,
        steps=len(on_r_functions.steps),
        in_r=in_r.outcome,
        in_python=in_python.outcome,
        reruns=spread.outcomes,
        curves=Curves(distances, drift, spread.nearest, spread.farthest),
        accelerator=accelerator,
        accelerator_parts=accelerator_parts,
        functions=functions,
        remainder=remainder,
        run_parts=None if same_run else parting(in_r, in_python, job.label, "run"),
    )


def _spread(job: Job, sides: Sides, in_r: Tape, count: int, length: int) -> Spread:
    outcomes = []
    nearest, farthest = np.full(length, np.inf if count else 0.0), np.zeros(length)
    for start in nearby_starts(in_r, count):
        rerun = job.run_in_r(sides, start)
        outcomes.append(rerun.outcome)
        distances = in_r.distances(rerun, length)
        nearest, farthest = np.minimum(nearest, distances), np.maximum(farthest, distances)
    return Spread(outcomes, nearest, farthest)
