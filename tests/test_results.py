"""Reading, printing and plotting results."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import qnmm

DEATHS = qnmm.problems.poisson_mixture()
MODEL = DEATHS.start, DEATHS.fixptfn, DEATHS.objfn
HOSTILE = "<b>$\\x$</b>"


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("Agg")
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    start = pd.Series([0.9, 1, 3], index=["weight", "low", "high"])
    with pytest.warns(UserWarning, match="pconstr"):
        return qnmm.turboem(start, *MODEL[1:], boundary=DEATHS.boundary, control_run={"keep.objfval": True})


@pytest.fixture(scope="module")
def study():
    starts = [[0.5, 1, 3], [0.9, 1, 3], [0.3, 2, 1], [0.6, 0.5, 4]]
    with pytest.warns(UserWarning, match="pconstr"):
        return qnmm.turbo_sim(
            starts,
            *MODEL[1:],
            ["em", "squarem", "qn"],
            method_names=["em", HOSTILE, "_qn"],
            keep_pars=True,
            control_run={"maxiter": 90},
        )


class TestOneRun:
    def test_is_a_mapping_under_rs_names_and_their_abbreviations(self):
        run = qnmm.squarem(*MODEL)
        assert run["value.objfn"] == run["value"] == run["value_objfn"] == run.value_objfn
        assert (run["fpeval"], run["conv"], run["map_calls"]) == (run.fpevals, True, run.map_calls)
        assert "p.intermed" not in run
        with pytest.raises(KeyError, match="Did you mean 'fpevals'"):
            run["fevals"]

    def test_prints_as_an_r_list(self):
        run = qnmm.squarem(*MODEL)
        assert repr(run).startswith(
            "$par\n[1] 0.359882 1.256089 2.6634\n\n$value.objfn\n[1] 1989.946\n\n$iter\n[1] 21"
        )
        assert "$convergence\n[1] TRUE" in repr(run)
        assert run.to_frame().loc[0, ["fpevals", "status"]].tolist() == [60, "converged"]

    def test_escapes_labels_in_a_notebook(self):
        page = qnmm.squarem(pd.Series({HOSTILE: 1.0}), lambda x: x / 2)._repr_html_()
        assert "&lt;b&gt;" in page
        assert "<b>" not in page

    def test_fun_is_not_changed_by_editing_par(self):
        run = qnmm.squarem(*MODEL)
        run.par[:] = 0.1
        assert run.fun == pytest.approx(1989.945859883)


class TestAComparison:
    def test_a_failed_method_has_missing_values_and_true_counts(self, fit):
        assert fit.fail.tolist() == [False] * 4 + [True]
        assert np.isnan([fit.itr[4], fit.value_objfn[4], *fit.pars[4], fit.fun[4]]).all()
        assert (fit.convergence[4], fit.trace_objfval[4], fit.status[4]) == (None, None, qnmm.Status.FAILED)
        assert fit.map_calls[4] > 0
        assert qnmm.error(fit) == [f"method 4 (qn): {fit.errors[4]}"]
        assert qnmm.error(fit)[0] in repr(fit)
        assert fit.to_frame().loc["qn", "status"] == "failed"

    def test_pars_is_a_field_and_a_generic(self, fit):
        assert type(fit["par"]) is type(fit.pars[0]) is type(fit.pars + 1) is np.ndarray
        assert fit.pars.shape == (5, 3)
        assert qnmm.pars(fit).equals(fit.pars())
        assert fit.pars().loc["pem", "low"] == fit.pars[2, 1]
        assert list(fit.pars().index) == ["em", "squarem", "pem", "decme"]
        with pytest.raises(KeyError, match="ambiguous"):
            fit["trace"]

    def test_methods_match_in_any_case_by_prefix_with_rs_first(self):
        fit = qnmm.turboem(*MODEL, ["SQ", "d", "Da", "b", "l", "a"], DEATHS.boundary)
        assert fit.method == ["squarem", "decme", "daarem", "bqn", "lbqn", "auto"]
        assert fit.convergence.all()
        assert np.array_equal(fit.fpeval[2:], fit.map_calls[2:])

    @pytest.mark.parametrize("method", ["bqn", "lbqn", "daarem", "auto"])
    @pytest.mark.parametrize("run", [{}, {"keep.objfval": True}, {"convtype": "objfn"}])
    def test_the_added_methods_report_the_objective_at_their_result(self, method, run):
        control = {"objfn.inc": np.inf} if method == "lbqn" else {}
        fit = qnmm.turboem(*MODEL, method, pconstr=DEATHS.pconstr, control_method=control, control_run=run)
        assert fit.value_objfn[0] == fit.fun[0] == pytest.approx(1989.94586, abs=0.01)

    def test_bqn_takes_the_same_steps_under_either_stopping_rule(self):
        path = qnmm.turboem(*MODEL, "bqn", control_run={"keep.paramval": True}).trace_paramval[0]
        assert np.array_equal(path[:200], qnmm.bqn(*MODEL, control={"intermed": True}).p_inter[1:201, :-1])

    def test_a_methods_controls_may_override_the_runs(self):
        controls = [{"maxiter": 2}, qnmm.SquaremSettings(K=2), {"stoptype": "maxtime", "maxtime": 0}]
        fit = qnmm.turboem(
            *MODEL, ["em", "squarem", "em"], control_method=controls, control_run={"maxiter": 3}
        )
        assert (fit.itr.tolist(), fit.status[2]) == ([2, 3, 1], qnmm.Status.MAX_TIME)
        assert fit["control.method"][1]["version"] == "rre"
        with pytest.raises(ValueError, match="one dict per method"):
            qnmm.turboem(*MODEL, ["em", "squarem"], control_method={"K": 2})

    def test_derivatives_of_a_quadratic_with_its_data_bound(self):
        A = np.array([[2.0, 0.5], [0.5, 1.0]])
        fit = qnmm.turboem([1, 0], lambda x, A: x, lambda x, A: x @ A @ x / 2, ["em", "em"], A=A)
        np.testing.assert_allclose(qnmm.grad(fit), [A[0], A[0]])
        np.testing.assert_allclose(qnmm.hessian(fit)["em.1"], A, rtol=1e-6)
        np.testing.assert_allclose(
            qnmm.stderror(fit).loc["em"], np.sqrt(np.diag(np.linalg.inv(A))), rtol=1e-6
        )
        with pytest.warns(UserWarning, match="not positive definite"):
            assert fit.stderror(lambda x: -x @ x, 0, "saddle").loc["saddle"].isna().all()

    @pytest.mark.parametrize("by", ["time", "iterations", "map_calls"])
    def test_the_plot_draws_each_finished_method(self, fit, by):
        ax = qnmm.plot(fit, by=by, gap=True)
        assert [text.get_text() for text in ax.get_legend().get_texts()] == fit.method[:4]
        assert ax.get_yscale() == "log"
        assert all(0 < np.nanmin(line.get_ydata()) < np.nanmax(line.get_ydata()) < 300 for line in ax.lines)
        ends = {
            "time": fit.trace_objfval[1].elapsed[-1],
            "iterations": fit.itr[1],
            "map_calls": fit.map_calls[1],
        }
        assert ax.lines[1].get_xdata()[-1] == ends[by]

    def test_the_plot_takes_axes_and_needs_a_trace(self, fit):
        ax = plt.subplots()[1]
        assert fit.plot("pem", HOSTILE, ylim=(1989, 1995), ax=ax) is ax
        assert ax.get_ylim() == (1989, 1995)
        with pytest.raises(ValueError, match=r"keep\.objfval"):
            qnmm.turboem(*MODEL, "squarem").plot()
        with pytest.raises(TypeError, match=r"stderror\(\) takes the result of turboem"):
            qnmm.stderror(qnmm.squarem(*MODEL))


class TestAStudy:
    def test_holds_turboem_from_each_start(self, study):
        single = qnmm.turboem([0.3, 2, 1], *MODEL[1:], "squarem")
        assert study.pars.shape == (3, 3, 4)
        assert np.array_equal(study.pars[1, :, 2], single.pars())
        row = study.to_frame().set_index(["start", "method"]).loc[2, HOSTILE]
        assert (row.fpeval, row.map_calls, row.status) == (single.fpeval[0], single.map_calls[0], "converged")
        assert np.array_equal(study.fun[2, 1], single.fun[0])

    def test_summary(self, study):
        table = qnmm.summary(study, eps=1e-4)
        assert list(table.columns) == ["Algorithm failed", "Exceeded 90 iter.", "objfn > min(objfn) + 0.0001"]
        assert table.loc["em"].tolist() == [0, 4, 4]
        assert table.loc["_qn"].iloc[0] == study.fail[:, 2].sum() > 0
        assert "<b>" not in study._repr_html_()
        assert "over 4 repetitions" in repr(study)

    def test_boxplot_leaves_out_unsuccessful_runs(self, study):
        ax = qnmm.boxplot(study, by="map_calls", log=True)
        assert ax.get_yticklabels()[0].get_text() == "em (0/4)"
        ax = study.boxplot("em", whichfail=study.fail, xunit="min")
        assert (ax.get_yticklabels()[0].get_text(), ax.get_xlabel()) == ("em (4/4)", "time (min)")

    def test_dataprof_rises_to_the_share_solved(self, study):
        ax = qnmm.dataprof(study, nout=20, by="map_calls")
        assert [line.get_ydata()[-1] for line in ax.lines] == study.convergence.astype(bool).mean(
            axis=0
        ).tolist()
        assert len(ax.lines[0].get_xdata()) == 20
        assert len(ax.get_legend().get_texts()) == 3

    def test_pairs_sets_each_method_against_each(self, study):
        axes = qnmm.pairs(study, by="map_calls")
        solved = study.convergence.astype(bool)[:, 1:].all(axis=1)
        assert axes.shape == (2, 2)
        assert np.array_equal(axes[1, 1].collections[0].get_offsets(), study.map_calls[solved, 1:])
        with pytest.raises(ValueError, match="at least two"):
            study.pairs("em")
