"""The evidence of a crosscheck, put into words."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qnmm.core.display import format_field
from qnmm.core.layout import Layout
from qnmm.r._examination import Examination
from qnmm.r._report import (
    DIFFERENT,
    IDENTICAL,
    ROUNDING,
    Check,
    CrosscheckReport,
    Difference,
    RunRow,
    Verdict,
    worst_of,
)
from qnmm.r._sides import Sides
from qnmm.r._tape import Outcome

_NOT_TRANSLATED = (
    "No R functions were given, so both languages ran the Python ones. Pass r_fixptfn and r_objfn to compare."
)


def write_report(
    function: str, exams: Sequence[Examination], sides: Sides, versions: dict[str, str]
) -> CrosscheckReport:
    """Sum up the examinations of all jobs."""
    wording = _Wording(sides.layout, names_runs=len(exams) > 1)
    accelerator = _accelerator(exams, wording)
    translation, largest = _translation(exams, sides.translated, wording)
    rounding = _rounding(exams, wording, is_explained=DIFFERENT in (accelerator.verdict, translation.verdict))
    checks = accelerator, translation, rounding
    verdict = worst_of(check.verdict for check in checks if check.verdict != "not checked")
    # Rounding begins in the functions if at all, and an accelerator's fault is the graver.
    causes = checks if verdict == DIFFERENT else (rounding, accelerator, translation)
    first = next(
        (check.difference for check in causes if check.verdict == verdict and check.difference), None
    )
    rows = [
        RunRow(
            exam.label,
            side,
            outcome.fpevals,
            outcome.iterations,
            outcome.objective,
            outcome.converged,
            outcome.error,
        )
        for exam in exams
        for side, outcome in (
            ("R", exam.in_r),
            ("Python", exam.in_python),
            *(("R nearby", each) for each in exam.reruns),
        )
    ]
    ranked = sorted(exams, key=lambda exam: (exam.remainder != DIFFERENT, -exam.curves.python.max()))
    return CrosscheckReport(
        function=function,
        verdict=verdict,
        accelerator=accelerator,
        translation=translation,
        rounding=rounding,
        first_divergence=first,
        largest_differences=largest,
        versions=versions,
        _rows=rows,
        _curves={exam.label: exam.curves for exam in ranked},
    )


class _Wording:
    """Says where a difference lies, in the terms of the user's own start."""

    def __init__(self, layout: Layout, names_runs: bool) -> None:
        self._layout = layout
        self.names_runs = names_runs

    def place(self, found: Difference) -> str:
        is_path = found.function in ("accelerator", "run")
        run = f" ({found.run})" if self.names_runs or found.run.endswith(" in Python") else ""
        point = format_field(found.point).removeprefix("[1] ").replace(" ", ", ")
        where = (
            f"at call {found.call}{run}" if is_path else f"at its call {found.call}{run}, the point ({point})"
        )
        if is_path and not found.relative:
            return f"{where}: {found.note}"
        values = f"{found.r_value!r} in R and {found.python_value!r} in Python"
        return f"{where}: {self._entry(found)} is {values}" + (f"; {found.note}" if found.note else "")

    def _entry(self, found: Difference) -> str:
        layout = self._layout
        if found.function in ("objfn", "pconstr"):
            return "the value"
        if found.function == "boundary":
            return f"the {('first', 'second')[found.coordinate % 2]} end"
        index = [
            int(i) for i in np.unravel_index(found.coordinate % layout.size, layout.shape or (1,), order="F")
        ]
        if layout.axes:
            return f"entry {[axis.tolist()[i] for axis, i in zip(layout.axes, index, strict=True)]}"
        return f"entry {index} (R's {[i + 1 for i in index]})"


def _accelerator(exams: Sequence[Examination], wording: _Wording) -> Check:
    question = "Is the accelerator the same?"
    verdict = worst_of(exam.accelerator for exam in exams)
    found = next(exam.accelerator_parts for exam in exams if exam.accelerator == verdict)
    if found is None:
        calls = sum(exam.steps for exam in exams)
        finding = f"make the same {calls} calls and report the same numbers, to the bit"
    elif verdict == ROUNDING:
        finding = f"part only as R parts from itself, beginning {wording.place(found)}"
    else:
        finding = f"part by more than rounding {wording.place(found)}"
    return Check(question, verdict, f"Driven by one map, R and qnmm {finding}.", found)


def _translation(
    exams: Sequence[Examination], roles: Sequence[str], wording: _Wording
) -> tuple[Check, dict[str, Difference]]:
    question = "Is the translated map the same?"
    if not roles:
        return Check(question, "not checked", _NOT_TRANSLATED, None), {}
    sentences, faults, largest = [], [], {}
    for role in roles:
        agreements = [agreement for exam in exams for name, agreement in exam.functions if name == role]
        points = sum(agreement.points for agreement in agreements)
        differences = [agreement.largest for agreement in agreements if agreement.largest]
        if not differences:
            sentences.append(
                f"{role} has R's bits at all {points} points." if points else f"{role} was never called."
            )
            continue
        largest[role] = top = max(differences, key=lambda found: found.relative)
        size = f"{top.relative:.1e}" if math.isfinite(top.relative) else "a value on one side only"
        fault, hint = next(
            ((each.first_fault, each.hint) for each in agreements if each.first_fault), (None, "")
        )
        if fault is None:
            sentences.append(
                f"{role} agrees to rounding at {points} points. "
                f"The largest relative difference, {size}, is {wording.place(top)}."
            )
            continue
        faults.append(fault)
        sentences.append(f"{role} first differs {wording.place(fault)}. {hint}".strip())
        if (top.run, top.call) != (fault.run, fault.call):
            sentences[-1] += f" The largest relative difference, {size}, is {wording.place(top)}."
    verdict: Verdict = DIFFERENT if faults else ROUNDING if largest else IDENTICAL
    found = faults[0] if faults else next(iter(largest.values()), None)
    return Check(question, verdict, "\n".join(sentences), found), largest


def _rounding(exams: Sequence[Examination], wording: _Wording, is_explained: bool) -> Check:
    verdict = worst_of(exam.remainder for exam in exams)
    chosen = [exam for exam in exams if exam.remainder == verdict]
    exam = max(chosen, key=lambda exam: (bool(exam.reruns), exam.in_r.fpevals != exam.in_python.fpevals))
    subject = f"For {exam.label}, R" if wording.names_runs else "R"
    in_python = "does the same, to the bit" if verdict == IDENTICAL else exam.in_python
    sentences = [f"{subject} {exam.in_r}; Python {in_python}.", _reruns(exam.reruns)]
    if verdict == DIFFERENT and is_explained:
        sentences.append("The difference found above is more than rounding.")
    elif verdict == DIFFERENT:
        sentences.append("R's reruns stay together, yet Python's run ends elsewhere.")
    elif verdict == ROUNDING and _is_among(exam.in_python, [exam.in_r, *exam.reruns]):
        sentences.append("Python's run is within R's own range.")
    elif verdict == ROUNDING:
        sentences.append(
            "Python's run is outside this sample, though each of its steps agrees with R to rounding; "
            "more r_reruns show more of R's range."
        )
    if wording.names_runs:
        sentences.append(
            f"{sum(each.remainder == IDENTICAL for each in exams)} of {len(exams)} runs are identical."
        )
    return Check("Is what remains only rounding?", verdict, " ".join(sentences), exam.run_parts)


def _is_among(outcome: Outcome, others: Sequence[Outcome]) -> bool:
    """Whether some of `others` end in the same way, and their counts lie on both sides of this one."""
    counts = [other.fpevals for other in others if other.ending == outcome.ending]
    return bool(counts) and (outcome.error is not None or min(counts) <= outcome.fpevals <= max(counts))


def _reruns(reruns: Sequence[Outcome]) -> str:
    opening = f"From {len(reruns)} starts a few ulps away, R"
    finished = [outcome for outcome in reruns if outcome.error is None]
    if not finished:
        return f"{opening} fails every time."
    counts = _span([outcome.fpevals for outcome in finished], ".0f")
    objectives = [outcome.objective for outcome in finished if math.isfinite(outcome.objective)]
    ends = f" and ends at objectives of {_span(objectives, '.10g')}" if objectives else ""
    failures = f", but fails from {len(reruns) - len(finished)}" if len(finished) < len(reruns) else ""
    return f"{opening} takes {counts} evaluations{ends}{failures}."


def _span(values: Sequence[float], spec: str) -> str:
    return " to ".join(dict.fromkeys(format(end, spec) for end in (min(values), max(values))))
