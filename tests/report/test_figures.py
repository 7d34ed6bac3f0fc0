import io
import pickle
import warnings
from copy import deepcopy

import matplotlib
import numpy as np
import pyarrow as pa
import pytest
from PIL import Image
from statsmodels.duration.survfunc import SurvfuncRight

from rmst_assets.report import figures, summaries
from rmst_assets.report.figures.sensitivity import zero_curve
from tests.report import refreshes
from tests.report.refreshes import Run, labels


@pytest.mark.parametrize("name", refreshes.NAMES)
def test_a_figure_needs_no_status_and_comes_as_svg_and_a_small_png(name):
    run = refreshes.with_caliper()
    so_far = {key: value for key, value in run.result.items() if key not in ("status", "provenance")}
    drawing = Run(run.study, so_far, run.tables, [run.result]).draw(name)
    assert pickle.loads(pickle.dumps(drawing)) == drawing
    assert Image.open(io.BytesIO(drawing.png)).convert("RGB").getpixel((0, 0)) == (255, 255, 255)
    assert len(drawing.png) < 100_000
    names_estimand = "ATT in the matched exposed" in " ".join(labels(drawing))
    assert names_estimand == (name not in ("attrition", "overlap", "matched_overlap", "balance"))
    assert Run(run.study, {}).draw(name) is None


def test_the_users_matplotlib_settings_neither_change_a_figure_nor_are_changed():
    figures.warm_up()
    expected = refreshes.published().draw("tau_curve")
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black", "svg.fonttype": "path"}):
        before = matplotlib.rcParams.copy()
        assert refreshes.published().draw("tau_curve") == expected
        assert matplotlib.rcParams.copy() == before


def test_awkward_names_stay_text_without_a_warning(caplog):
    run = refreshes.with_awkward_names()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = {name: labels(run.draw(name)) for name in ("balance", "attrition", "survival")}
    assert {f"region: {level}" for level in refreshes.AWKWARD} <= set(found["balance"])
    assert "<img src=x> is $missing^$" in found["attrition"]
    assert "Follow-up (<b>$月^$)" in found["survival"]
    assert not caplog.records


def test_curves_and_numbers_at_risk_agree_with_statsmodels_and_a_count():
    columns, _, time, event = refreshes.synthetic(600)
    # With arms of one size everyone is matched, and whole months tie times with the axis's ticks.
    exposed, time = np.arange(600) % 2 == 0, np.floor(time)
    table = refreshes.refresh(columns, exposed, time, event).tables["survival_curves"]
    for arm, members in (("exposed", exposed), ("unexposed", ~exposed)):
        fit = SurvfuncRight(time[members], event[members])
        for row in summaries.survival(table, 60):
            if row["arm"] == arm:
                expected = fit.surv_prob[fit.surv_times <= row["time"]].min(initial=1)
                assert row["survival"] == pytest.approx(expected, abs=5.1e-5)
        for tau in (60, 60.5):
            for at, row in summaries.at_risk(table, tau, 0).items():
                assert row[arm].low == (time[members] >= at).sum()


@pytest.mark.parametrize("tau", [0.003, 1, 7, 60, 61, 365.25, 3650, 1.5e8])
def test_risk_times_run_from_zero_to_tau_with_room_between(tau):
    times = summaries.risk_times(tau)
    assert (times[0], times[-1]) == (0, tau)
    assert 4 <= len(times) <= 7
    assert np.diff(times).min() > tau / 8


def test_the_sensitivity_figure_plots_the_bound_on_the_att():
    run = deepcopy(refreshes.published())
    grid = run.tables["sensitivity_grid"]
    drawn = run.draw("sensitivity").png
    for name, is_plotted in (("bound", False), ("att_bound", True)):
        halved = grid.drop_columns(name).append_column(name, [grid[name].to_numpy() / 2])
        run.tables["sensitivity_grid"] = halved
        assert (run.draw("sensitivity").png != drawn) == is_plotted


def test_the_zero_curve_has_the_bounding_factor_that_explains_the_effect_away():
    x, y = zero_curve(7.263034, 12)  # the E-value of a ratio of 3.9
    assert x * y / (x + y - 1) == pytest.approx(3.9)
    assert (x[len(x) // 2], y[len(x) // 2], x.max(), y.max()) == pytest.approx((7.263034, 7.263034, 12, 12))


def test_an_e_value_beyond_the_grid_is_said_to_be():
    run = refreshes.refresh(*refreshes.synthetic(effect=-2), sensitivity={"max": 1.5, "steps": 2})
    assert any("off the grid" in label for label in labels(run.draw("sensitivity")))


def test_a_million_steps_are_thinned():
    run, n = deepcopy(refreshes.published()), 500_000
    time = np.tile(np.linspace(0, 60, n), 2)
    steps = {
        "time": time,
        "survival": np.exp(-time / np.repeat([90, 60], n)),
        "at_risk": np.tile(n - np.arange(n), 2),
    }
    arms = pa.chunked_array([pa.repeat("exposed", n), pa.repeat("unexposed", n)])
    run.tables["survival_curves"] = pa.table({"arm": arms, **steps})
    assert len(run.draw("survival").svg) < 250_000


def test_the_love_plot_of_many_rows_keeps_the_least_balanced():
    run = deepcopy(refreshes.published())
    first = run.tables["balance"].to_pylist()[0]
    rows = [first | {"covariate": f"x{i}", "smd_after": i / 400} for i in range(120)]
    run.tables["balance"] = pa.Table.from_pylist(rows)
    shown = labels(run.draw("balance"))
    assert {label for label in shown if label.startswith("x")} == {f"x{i}" for i in range(70, 120)}
    assert any("of 120 rows" in label for label in shown)


def test_only_refreshes_with_the_same_horizon_share_the_historys_axis():
    run = deepcopy(refreshes.published())

    def earlier(**changes):
        limits = {"difference": 1.0, "ci_low": -1.0, "ci_high": 3.0}
        return run.result | {"estimate": run.result["estimate"] | limits | changes}

    run.history = [earlier(tau=36), earlier(unit="days"), refreshes.blocked().result, earlier(confidence=0.9)]
    assert run.draw("history") is None
    run.history.append(earlier())
    shown = labels(run.draw("history"))
    assert "Refreshes not shown: 1 blocked and 3 with another outcome, τ or level." in shown
    assert "Sequential 95% interval" not in shown
    run.result["sequential"] = {"looks": 2, "ci_low": -5, "ci_high": 9, "first": "0001-published"}
    run.history = [earlier(), earlier() | {"sequential": run.result["sequential"] | {"first": "other"}}]
    shown = labels(run.draw("history"))
    assert {"Sequential 95% interval", "Refreshes not shown: 1 with another outcome, τ or level."} <= set(
        shown
    )
