import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sktime_cpt import (
    AutoDetector,
    CUSUMzTest,
    PenalizedGA,
    SCUSUMzTest,
    penalty_path,
    plot_penalty_path,
)
from sktime_cpt.datasets import load_nile, make_series
from tests.registry import step_series

DAYS = pd.date_range("2001-01-01", periods=60)


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()  # fails on text that is taken for maths


def test_the_series_its_mean_and_its_changes(ax):
    detector = PenalizedGA().fit(load_nile().rename(r"cost in $\nonsense{$"))
    assert detector.plot(ax) is ax
    series, mean = ax.lines
    np.testing.assert_array_equal(series.get_xydata(), load_nile().reset_index())
    assert mean.get_xdata().tolist() == [1871, 1899, 1970]
    np.testing.assert_array_equal(mean.get_ydata()[:2], detector.segment_means_)
    row = detector.summary().iloc[0]
    span = ax.collections[1].get_paths()[0].vertices[:, 0] - 1871
    assert (span.min(), span.max()) == (row.position_lower, row.position_upper)


@pytest.mark.parametrize(
    "index", [DAYS, DAYS.tz_localize("Asia/Tokyo"), DAYS.to_period(), DAYS.astype(str)]
)
def test_dates(ax, index):
    PenalizedGA().fit(pd.Series(step_series(), index)).plot(ax)
    at = ax.collections[0].get_segments()[0][0, 0]
    assert ax.format_xdata(at) == "2001-01-24 00:00:00"


@pytest.mark.parametrize("freq", ["MS", "D", "h"])
def test_axes_that_pandas_made(ax, freq):
    series = pd.Series(step_series(), pd.date_range("1990", periods=60, freq=freq))
    theirs = series.plot(ax=ax).lines[0].get_xydata()
    labels = [label.get_text() for label in ax.get_xticklabels()]
    ours = PenalizedGA().fit(series).plot(ax).lines[1].get_xydata()
    np.testing.assert_array_equal(ours, theirs)
    assert [label.get_text() for label in ax.get_xticklabels()] == labels


def test_gaps_stay_gaps_and_lone_values_show(ax):
    x = step_series()
    x[[4, 6]] = np.nan
    line = PenalizedGA(nan_policy="omit").fit(x).plot(ax).lines[0]
    assert np.isnan(line.get_ydata()).sum() == 2
    assert np.flatnonzero(line.get_markevery()).tolist() == [5]


def test_skipped_rows_break_the_line(ax):
    series = pd.Series(step_series(), DAYS).drop(DAYS[40:50])
    line = PenalizedGA().fit(series).plot(ax).lines[0]
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [40]


def test_a_long_series_is_thinned_but_keeps_its_extremes(ax):
    x, _ = make_series("none", n_samples=300_007)
    drawn = SCUSUMzTest(order=0).fit(x).plot(ax).lines[0].get_ydata()
    assert len(drawn) < 5_000
    assert (drawn.min(), drawn.max(), drawn[-1]) == (x.min(), x.max(), x[-1])


def test_the_statistic(ax):
    test = CUSUMzTest().fit(load_nile())
    curve, location, threshold = test.plot_statistic(ax).lines
    assert np.nanmax(curve.get_ydata()) == test.statistic_
    assert location.get_xdata()[0] == 1899
    assert threshold.get_ydata()[0] == test.critical_value_


def test_the_path(ax):
    path = penalty_path(PenalizedGA(), load_nile())
    steps = plot_penalty_path(path, ax).patches[0].get_data()
    assert steps.values.tolist() == path["n_changepoints"].tolist()


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"sktime_cpt\[plot\]"):
        PenalizedGA().fit(load_nile()).plot()


def test_outliers_are_marked_and_do_not_flatten_the_plot(ax):
    x = step_series()
    x[[10, 40]] = 12, -9876
    marks = {line.get_label(): line for line in PenalizedGA().fit(x).plot(ax).lines}
    assert marks["outlier"].get_xydata().tolist() == [[10, 12]]
    assert marks["outlier below the scale"].get_xdata().tolist() == [40]
    assert ax.get_ylim()[0] > -50


def test_probabilities_are_drawn_at_their_times(ax):
    detector = AutoDetector().fit(load_nile())
    bars = np.array(detector.plot(ax).collections[-1].get_segments())
    assert bars[bars[:, 1, 1].argmax(), 0, 0] == 1899
    assert f" {detector.changepoint_probabilities_[0]:.0%} " in [
        t.get_text() for t in ax.texts
    ]


def test_a_dense_season_is_left_out_of_the_plot(ax):
    rows = np.arange(1500)
    x = 9 * (rows % 7 > 4) + np.random.default_rng(0).normal(size=1500)
    lines = {
        one.get_label(): one for one in PenalizedGA(period=7).fit(x).plot(ax).lines
    }
    assert np.std(lines["series without the season"].get_ydata()) < 1.1
