"""What every entry point does with awkward input, and with functions that misbehave."""

import math
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import qnmm
from qnmm.linalg import memory

pytestmark = pytest.mark.filterwarnings("ignore:method 'qn'")

START = np.array([3.0, -1.0, 2.0, 0.5])
RATES = np.array([0.9, 0.8, 0.6, 0.3])


def step(x):
    flat = np.ravel(x, order="F")
    return (RATES[: flat.size] * np.tanh(flat - 1) + 1).reshape(np.shape(x), order="F")


def loss(x):
    return np.sum((np.asarray(x) - 1) ** 2)


def turbo(method):
    def run(par, fixptfn, objfn, control=None, **kwargs):
        return qnmm.accelerate(par, fixptfn, objfn, method, lambda x, d: (-3, 3), control=control, **kwargs)

    return run


def daarem(par, fixptfn, objfn, control=None, **kwargs):
    def gain(x, **data):
        value = objfn(x, **data)
        return None if value is None else np.negative(value)

    return qnmm.daarem(par, fixptfn, gain, control=control, **kwargs)


KEEP_SHAPE = {
    "bqn": qnmm.bqn,
    "lbqn": qnmm.lbqn,
    "squarem": qnmm.squarem,
    "fpiter": qnmm.fpiter,
    "daarem": daarem,
}
TURBO = {
    f"turbo-{m}": turbo(m) for m in ("em", "squarem", "pem", "decme", "qn", "bqn", "lbqn", "daarem", "auto")
}
RUNS = KEEP_SHAPE | TURBO
TABLES = {
    "turboem": lambda par, F, f, control=None: qnmm.turboem(par, F, f, ["em", "pem"], control_run=control),
    "turbo_sim": lambda par, F, f, control=None: qnmm.turbo_sim(
        [par], F, f, ["em", "pem"], control_run=control
    ),
}


def each(runs):
    return pytest.mark.parametrize("run", runs.values(), ids=runs)


def assert_same_run(ours, reference):
    assert np.array_equal(np.ravel(ours.par, order="F"), np.ravel(reference.par))
    assert ours.map_calls == reference.map_calls


def never(x):
    pytest.fail("a function was called")


class TestStarts:
    @each(RUNS)
    @pytest.mark.parametrize("form", [list, tuple, np.int32, np.float32, pd.Series], ids=str)
    def test_are_computed_in_float64(self, run, form):
        def checked(x):
            assert (x.dtype, x.shape) == (np.float64, (4,))
            return step(x)

        assert_same_run(run(form([3, -1, 2, 0]), checked, loss), run([3.0, -1, 2, 0], step, loss))

    @each({name: run for name, run in RUNS.items() if name != "turbo-qn"})
    def test_a_number_stays_a_number(self, run):
        fit = run(3, lambda x: math.cos(x), lambda x: (x - 0.7390851332) ** 2)
        assert isinstance(fit.par, float)
        assert fit.par == pytest.approx(0.7390851332, abs=1e-4)

    @each(KEEP_SHAPE)
    def test_a_matrix_keeps_its_shape_and_labels_and_runs_by_column(self, run):
        start = pd.DataFrame(START.reshape(2, 2, order="F"), index=["a", "b"], columns=["x", "y"])
        fit = run(start, lambda x: step(x.loc[["a", "b"]]), loss)
        assert (list(fit.par.index), list(fit.par.columns)) == (["a", "b"], ["x", "y"])
        assert_same_run(fit, run(START, step, lambda x: loss(x.reshape(2, 2, order="F"))))
        assert run(start.to_numpy(), step, loss).par.shape == (2, 2)

    def test_turboem_flattens_a_matrix_by_column(self):
        seen = []
        fit = qnmm.turboem(
            [[1, 2], [3, 4]], lambda x: seen.append(x) or x.reshape(2, 2, order="F"), method="em"
        )
        assert seen[0].tolist() == fit.pars().tolist() == [1, 3, 2, 4]

    @each(RUNS)
    def test_a_series_is_read_by_name_or_position_and_realigned(self, run):
        def shuffled(x):
            assert x["b"] == x[1] == x.b
            return pd.Series(step(x), index=x.index)[::-1]

        fit = run(pd.Series(START, index=list("abcd"), name="theta"), shuffled, loss)
        assert (type(fit.par), list(fit.par.index), fit.par.name) == (pd.Series, list("abcd"), "theta")
        assert_same_run(fit, run(START, step, loss))

    @each(RUNS | TABLES)
    @pytest.mark.parametrize(
        ("start", "error", "message"),
        [
            ([], ValueError, "empty"),
            ([1, np.nan], ValueError, r"1\] is nan"),
            ([1, 2, -np.inf], ValueError, r"2\] is -inf"),
            ([1, 2j], TypeError, r"1\] is 2j"),
            ([1, "2"], TypeError, r"1\] is '2'"),
            ([1, None], TypeError, r"1\] is None"),
            ([[1], [1, 2]], ValueError, "rectangular"),
        ],
    )
    def test_a_bad_one_is_refused_before_any_call(self, run, start, error, message):
        with pytest.raises(error, match=message):
            run(start, never, never)

    def test_a_bad_entry_is_named_by_its_label(self):
        with pytest.raises(ValueError, match=r"par\['sd'\] is nan"):
            qnmm.squarem(pd.Series({"mean": 1, "sd": np.nan}), never)
        with pytest.raises(ValueError, match=r"par\[1\] is nan"):
            qnmm.squarem(np.ma.masked_equal([1, 9], 9), never)


@each(RUNS)
class TestFunctions:
    def test_may_return_lists_columns_and_one_by_one_arrays(self, run):
        reference = run(START, step, loss)
        assert_same_run(run(START, lambda x: step(x).tolist(), lambda x: np.array([[loss(x)]])), reference)
        assert_same_run(run(START, lambda x: step(x)[:, None], lambda x: [loss(x)]), reference)

    @pytest.mark.parametrize("arithmetic", ["r", "blas"])
    def test_may_change_their_argument_or_reuse_a_buffer(self, run, arithmetic):
        buffer, start, control = np.empty(4), START.copy(), {"arithmetic": arithmetic}

        def in_place(x):
            x[:] = step(x)
            return x

        def buffered(x):
            buffer[:] = step(x)
            return buffer

        def destructive(x):
            value, x[:] = loss(x), np.nan
            return value

        for fixptfn in (in_place, buffered):
            assert_same_run(
                run(start, fixptfn, destructive, control=control), run(START, step, loss, control=control)
            )
        assert np.array_equal(start, START)

    def test_get_any_keyword_as_data(self, run):
        data = dict.fromkeys(
            ["args", "kwargs", "K", "alpha", "type", "lambda", "self", "name", "tol", "function"], 1
        )

        def with_data(function):
            return lambda x, **given: function(x) if given == data else None

        assert_same_run(run(START, with_data(step), with_data(loss), **data), run(START, step, loss))

    @pytest.mark.parametrize("failure", [ZeroDivisionError("no"), None])
    def test_a_broken_plain_step_keeps_the_last_accepted_point(self, run, failure):
        calls = []

        def breaking(x):
            calls.append(x)
            if len(calls) < 14:
                return step(x)
            if failure:
                raise failure
            return x * np.nan

        with pytest.raises(
            qnmm.AccelerationError, match=r"fixptfn (raised|returned NaN).*iteration \d"
        ) as caught:
            run(START, breaking, loss, control={"tol": 0})
        error = caught.value
        assert error.__cause__ is failure
        assert error.iteration >= 1
        assert (error.result.status, error.result.map_calls) == (qnmm.Status.FAILED, len(calls))
        assert error.result.fun < loss(START)

    def test_stopping_short_warns_once_at_the_callers_line(self, run):
        with pytest.warns(qnmm.ConvergenceWarning, match="Raise maxiter") as caught:
            fit = run(START, step, loss, control={"maxiter": 3, "tol": 0})
        assert [w.filename for w in caught if w.category is qnmm.ConvergenceWarning] == [__file__]
        assert not fit.status.converged

    def test_memory_follows_the_iterations_made(self, run):
        traces = (
            {"intermed": True}
            if run in KEEP_SHAPE.values()
            else {"keep.objfval": True, "keep.paramval": True}
        )
        reference = run(START, step, loss)
        tracemalloc.start()
        fit = run(START, step, loss, control={"maxiter": 1e9, **traces})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 1e6
        assert_same_run(fit, reference)


@each(RUNS | TABLES)
class TestMistakes:
    @pytest.mark.parametrize(
        ("returned", "message"),
        [
            (None, "None"),
            ([1.0, 2.0], "2 numbers"),
            ("text", "'text'"),
            (np.eye(2), r"4 numbers in shape \(2, 2\)"),
        ],
    )
    @pytest.mark.parametrize("good_calls", [0, 2, 5])
    def test_a_wrong_return_is_never_a_failed_trial(self, run, returned, message, good_calls):
        answers = iter([step] * good_calls)
        with pytest.raises(ValueError, match=f"fixptfn returned {message}; expected 4 numbers"):
            run(START, lambda x: next(answers, lambda x: returned)(x), loss)

    def test_an_objective_must_be_one_number(self, run):
        with pytest.raises(ValueError, match="objfn returned 4 numbers; expected one number"):
            run(START, step, lambda x: x, control={"convtype": "objfn"} if run in TURBO.values() else None)

    @pytest.mark.parametrize(
        ("control", "message"),
        [
            ({"maxitr": 5}, "no control 'maxitr'. Did you mean 'maxiter'"),
            ({"maxiter": 2.5}, "'maxiter' must be a whole number, at least 1, not 2.5"),
            ({"maxiter": True}, "'maxiter' must be a whole number"),
            ({"tol": -1}, "'tol' must be a number, at least 0"),
            ({"tol": np.nan}, "'tol' must be a number"),
            ({"tol": "1e-3"}, "'tol' must be a number"),
            ({"arithmetic": "BLAS"}, "Did you mean 'blas'"),
        ],
    )
    def test_a_bad_control_is_refused_before_any_call(self, run, control, message):
        with pytest.raises(ValueError, match=message):
            run(START, never, never, control=control)

    def test_ctrl_c_passes_through(self, run):
        answers = iter([step] * 5)

        def interrupt(x):
            raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            run(START, lambda x: next(answers, interrupt)(x), loss)


@each({name: run for name, run in RUNS.items() if name not in ("fpiter", "turbo-em", "turbo-qn")})
@pytest.mark.parametrize("outside", [lambda: math.log(-1), lambda: np.log(-1.0), lambda: (-1) ** 0.5])
def test_a_broken_trial_falls_back_quietly(run, outside):
    """Only plain iterates are in the domain, so that every extrapolation breaks."""
    plain, broken = {START.tobytes()}, []

    def fixptfn(x):
        if x.tobytes() not in plain:
            broken.append(x)
            return x * outside()
        plain.add(step(x).tobytes())
        return step(x)

    def objfn(x):
        if x.tobytes() not in plain:
            broken.append(x)
            return outside()
        return loss(x)

    with warnings.catch_warnings(action="error"), np.errstate(all="raise"):
        fit = run(START, fixptfn, objfn)
    assert broken
    np.testing.assert_allclose(fit.par, 1, atol=1e-5)


def test_qn_has_no_fallback_and_says_why_it_failed():
    deaths = qnmm.problems.poisson_mixture()

    def objfn(x):
        return deaths.objfn(x) + 0 * math.log(min(x[0], 1 - x[0], *x[1:]))

    with pytest.raises(qnmm.AccelerationError, match="extrapolated point") as caught:
        qnmm.accelerate([0.9, 1, 3], deaths.fixptfn, objfn, "qn")
    assert isinstance(caught.value.__cause__, ValueError)


def test_plain_steps_keep_the_callers_numpy_warnings():
    with pytest.warns(RuntimeWarning, match="divide by zero"):
        qnmm.squarem(START, lambda x: step(x) + np.exp(np.log(0.0)))


@pytest.mark.parametrize(
    ("function", "flag"),
    [
        (qnmm.bqn, "verbose"),
        (qnmm.lbqn, "verbose"),
        (qnmm.squarem, "trace"),
        (qnmm.fpiter, "trace"),
        (turbo("qn"), "trace"),
    ],
)
def test_printing_changes_no_iterate(function, flag, capsys):
    reference = function(START, step, loss)
    assert capsys.readouterr().out == ""
    assert_same_run(function(START, step, loss, control={flag: True}), reference)
    assert "iteration 2: objective" in capsys.readouterr().out


@pytest.mark.parametrize("returned", [None, [0.5]])
def test_project_and_boundary_are_held_to_their_lengths(returned):
    with pytest.raises(ValueError, match=r"project returned .*expected 4 numbers"):
        qnmm.turboem(START, step, loss, "squarem", pconstr=lambda x: False, project=lambda x: returned)
    with pytest.raises(ValueError, match=r"boundary returned .*expected 2 numbers"):
        qnmm.turboem(START, step, loss, "decme", boundary=lambda x, d: returned)


def test_controls_take_either_spelling_or_an_object():
    controls = [
        {"objfn.inc": 0, "qn": 2.0},
        {"objfn_inc": 0, "qn": np.int64(2)},
        qnmm.BQNControl(objfn_inc=0, qn=2),
    ]
    fits = [qnmm.BQN(START, step, loss, control=control) for control in controls]
    assert len({fit.par.tobytes() for fit in [*fits, qnmm.BQN(START, step, loss)]}) == 2
    with pytest.raises(ValueError, match="given twice"):
        qnmm.BQN(START, step, loss, control={"objfn.inc": 0, "objfn_inc": 1})
    with pytest.raises(ValueError, match="'m' must be a whole number, at least 0"):
        qnmm.LBQNControl(m=-1)


def test_positional_data_follows_the_point():
    fit = qnmm.squarem(0, lambda x, a, b=0: x / a + b, lambda x, a, b=0: (x - 6) ** 2, 2, b=3)
    assert fit.par == pytest.approx(6)


class TestAMatrixThatDoesNotFit:
    def test_is_refused_at_once_in_rs_order(self):
        with pytest.raises(MemoryError, match=r"1000000×1000000 matrix is 8,000.0 GB.*lbqn"):
            qnmm.bqn(np.ones(10**6), never, never, control={"arithmetic": "r"})

    def test_is_refused_when_the_low_rank_form_outgrows_the_memory(self, monkeypatch):
        monkeypatch.setattr(memory, "usable_bytes", lambda: 8 * 100 * 5000)
        rates = 1 - np.logspace(-6, -1, 5000)
        with pytest.raises(qnmm.AccelerationError, match="lbqn") as caught:
            qnmm.bqn(np.ones(5000), lambda x: rates * x, lambda x: 0.0)
        assert caught.value.result.iter > 40
