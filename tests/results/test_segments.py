"""The tables of segments and episodes, and the forecast."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.linalg import toeplitz

import sktime_cpt as cpt
from sktime_cpt._likelihood.design import Term
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._likelihood.pieces import Outline
from tests.registry import DETECTORS, ar, near, share

T = np.arange(400)


def gls(values, columns, phi):
    covariance = toeplitz(phi ** np.arange(len(values)))
    return sm.GLS(values, np.column_stack(columns).astype(float), covariance).fit()


@pytest.mark.parametrize("seed", range(3))
def test_segments_agree_with_statsmodels(seed):
    x = 50 + 0.02 * T + 6 * (T >= 150) + ar(seed, 400, 0.5)
    detector = cpt.PenalizedGA(trend=True, order=1).fit(x)
    table, after = detector.segments(), detector.labels_ == 1
    middles = np.where(after, T[after].mean(), T[~after].mean())
    twin = gls(x, [~after, after, T - middles], detector.ar_coef_[0])
    for name, rows in (("mean", [0, 1]), ("slope", [2, 2])):
        assert table[name].to_numpy() == pytest.approx(twin.params[rows], rel=1e-4)
        widths = (table[f"{name}_upper"] - table[f"{name}_lower"]).to_numpy()
        ratios = widths / np.diff(twin.conf_int())[rows, 0]
        assert ratios == pytest.approx(1.05, abs=0.05)  # for the error in phi


def test_in_independent_noise_the_intervals_are_those_of_least_squares():
    x = 50 + 0.2 * T[:40] + ar(0, 40)
    row = cpt.PenalizedGA(trend=True, order=0).fit(x).segments(0.9).iloc[0]
    twin = gls(x, [np.ones(40), T[:40] - 19.5], 0.0).conf_int(0.1)
    limits = row[["mean_lower", "mean_upper", "slope_lower", "slope_upper"]]
    assert limits.tolist() == pytest.approx(twin.ravel())


def test_lines_beside_free_seasonal_means_have_the_variances_of_statsmodels():
    x, after, rows = ar(0, 400, 0.5), T >= 150, np.array([150])
    terms = (Term(T % 4, None, 4),)
    fit = OutlineFit(x, 1.0 * T, Outline(rows, rows, rows), terms, np.array([0.5]))
    estimates, variances = fit.lines_at(np.array([70.0, 300.0]))
    season = [1 * (k == T % 4) - (T % 4 == 3) for k in range(3)]
    twin = gls(x, [~after, after, ~after * (T - 70), after * (T - 300), *season], 0.5)
    assert estimates == pytest.approx(twin.params[:4], rel=1e-5)
    errors = np.sqrt(variances * fit.squares / twin.df_resid)
    assert errors == pytest.approx(twin.bse[:4], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "mean",
    [4.0 * (T >= 150), 0.03 * T + 5 * (T >= 150), 0.08 * np.maximum(T - 220, 0)],
    ids=["step", "step on a trend", "bend"],
)
def test_the_intervals_cover(mean):
    covered = []
    for seed in range(300):
        table = cpt.AutoDetector().fit(mean + ar(seed, 400, 0.5)).segments()
        for row in table.itertuples() if len(table) == 2 else ():
            own = mean[row.start : row.stop]
            level, slope = own.mean(), np.median(np.diff(own))
            covered.append(
                [
                    row.mean_lower <= level <= row.mean_upper,
                    row.slope_lower <= slope <= row.slope_upper,
                ]
            )
    assert len(covered) > 500
    assert np.mean(covered, axis=0) == pytest.approx([0.94, 0.94], abs=0.04)


def test_growth_under_logarithms_is_the_annual_percent_change():
    years = np.arange(1960, 2020)
    logs = np.where(years < 1990, 0.1, -0.2) * (years - 1990) + 0.02 * ar(0, 60)
    detector = cpt.AutoDetector(log=True).fit(pd.Series(np.exp(logs), years))
    table = detector.segments()
    assert table["growth"].tolist() == pytest.approx(np.expm1([0.1, -0.2]), abs=0.002)
    assert table["start_time"].tolist() == [1960, detector.changepoint_times_[0]]
    assert table["end_time"].iloc[-1] == 2019


def test_a_bend_has_a_size_and_its_segments_have_its_slopes():
    detector = cpt.AutoDetector().fit(50 + 0.1 * np.maximum(T - 200, 0) + ar(0, 400))
    (row,) = detector.summary().itertuples()
    assert row.relative_shift == pytest.approx(20 / 50, abs=0.03)
    slopes = detector.segments()["slope"].tolist()
    assert slopes == pytest.approx([row.slope_before, row.slope_after])


def test_a_walk_is_said_to_wander_and_has_a_slope_with_a_wide_interval():
    def holds(seed):
        walk = np.cumsum(ar(seed, 300))
        detector = cpt.AutoDetector(max_changepoints=0).fit(walk)
        (row,) = detector.segments().itertuples()
        is_wide = row.slope_upper - row.slope_lower > 0.08  # least squares gives 0.01
        return detector.wanders_ and detector.slope_ != 0 and is_wide

    assert share(holds) >= 0.7
    assert not cpt.AutoDetector().fit(ar(0, 300, 0.5)).wanders_


@pytest.mark.parametrize("detector", DETECTORS, ids=repr)
def test_every_detector_of_levels_has_the_tables(detector):
    x = pd.Series(20 + 9 * (T >= 150) + ar(0, 400), pd.date_range("2020", periods=400))
    x.iloc[300:303] -= 15
    detector.fit(x)
    (change,), segments = detector.summary().itertuples(), detector.segments()
    assert change.time_lower == x.index[change.position_lower]
    assert change.time_upper == x.index[change.position_upper]
    assert segments[["start", "stop"]].values.tolist() == [[0, 150], [150, 400]]
    assert segments["mean"].tolist() == pytest.approx(detector.segment_means_)
    (episode,) = detector.episodes().itertuples()
    assert (episode.start, episode.stop, episode.end_time) == (300, 303, x.index[302])
    assert episode.peak == x.iloc[300:303].min()
    assert episode.excess == pytest.approx((x - detector.fitted_mean_)[300:303].sum())
    assert "episode" in detector.plot().get_legend_handles_labels()[1]


@pytest.mark.parametrize("x", [np.ones(30), [1.0, 2, 4, 3, 5], np.repeat([1.0, 3], 20)])
def test_segments_of_tiny_and_exact_series(x):
    table = cpt.AutoDetector().fit(x).segments()
    assert np.isfinite(table.iloc[:, 4:]).all(axis=None)
    assert table.eval("mean_lower <= mean <= mean_upper").all()


def test_an_outbreak_among_counts_is_one_episode_or_one_segment():
    def holds(seed):
        rate = np.full(500, 2.5)
        rate[400:404] = 12, 41, 45, 20
        cases = np.random.default_rng(seed).poisson(rate)
        detector = cpt.AutoDetector().fit(cases)
        table = detector.episodes()
        if near(detector.changepoints_, [400, 405], 1):  # a segment of its own
            return table.empty
        return len(table) == 1 and table.eval("start <= 401 & stop >= 403").all()

    assert share(holds) >= 0.9


@pytest.mark.parametrize(
    ("index", "period"),
    [
        (pd.RangeIndex(400), 12),
        (pd.Index(1900 + T / 12), 12),
        (pd.date_range("1990", periods=400, freq="ME"), 12),
        (pd.bdate_range("2020", periods=400), 5),
        (pd.date_range("2021-03-13", periods=400, freq="h", tz="Europe/Rome"), 24),
    ],
)
@pytest.mark.parametrize("log", [False, True])
def test_the_forecast_carries_the_mean_on(index, period, log):
    shift = np.array(["day", "night", "late"])[T // 7 % 3]
    load = ar(1, 400)
    mean = 0.002 * T + np.sin(2 * np.pi * T / period) + 0.3 * load + (shift == "night")
    mean += 2 * (T >= 100)
    values = mean + 0.01 * ar(0, 400)
    table = pd.DataFrame({"shift": shift, "load": load}, index)
    table["y"] = np.exp(values) if log else values
    detector = cpt.AutoDetector(target="y", period=period, log=log).fit(
        table.iloc[:300]
    )
    forecast = detector._result.forecast(index[300:], table.iloc[300:])
    assert (np.log(forecast) if log else forecast) == pytest.approx(
        mean[300:], abs=0.03
    )


def test_predict_names_columns_that_differ():
    table = pd.DataFrame({"x": ar(1, 100), "y": ar(0, 100)})
    detector = cpt.PenalizedGA(target=1).fit(table)
    with pytest.warns(UserWarning, match=r"\['y', 'x'\].*\['x', 'y'\]"):
        detector.predict(table[["y", "x"]])
