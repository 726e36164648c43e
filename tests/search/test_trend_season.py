"""Trend and season, fitted jointly with the shifts."""

import numpy as np
import pandas as pd
import pytest

from sktime_cpt import PenalizedGA
from sktime_cpt.datasets import make_series
from tests import naive

SEASON = 8 * np.sin(np.arange(12) * np.pi / 6) + np.arange(12) % 3 - 1


def record(scenario, slope=0.005, seed=0, n=720, **settings):
    x, y = make_series(scenario, n_samples=n, ar=0.4, random_state=seed, **settings)
    return x + slope * np.arange(n) + SEASON[np.arange(n) % 12], y


def monthly(**settings):
    return PenalizedGA(trend=True, period=12, **settings)


def design_of(detector, steps):
    contrasts = np.vstack([np.eye(11), -np.ones(11)])[steps % 12]
    segments = naive.indicators(detector.changepoints_, len(steps))
    return np.c_[segments, steps - (steps[0] + steps[-1]) / 2, contrasts]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [0, 1, (1, 1)])
def test_the_fit_agrees_with_statsmodels_and_dense_algebra(order):
    x, _ = record("single", n=144, shift=5, slope=0.05)
    detector = monthly(order=order).fit(x)
    design = design_of(detector, np.arange(144))
    ours = np.r_[
        detector.segment_means_, detector.slope_, detector.seasonal_means_[:11]
    ]
    deviance = detector.objective_ - naive.penalty("mbic", detector.changepoints_, 144)
    theirs = naive.statsmodels_deviance(detector, x, design, ours)
    assert theirs == pytest.approx((deviance, deviance), abs=1e-3)
    np.testing.assert_allclose(detector.fitted_mean_, design @ ours)
    matrix = naive.covariance(detector.ar_coef_, detector.ma_coef_, 144)
    _, squares, spread = naive.gls(x, design, matrix)
    variance = squares / (144 - len(ours) - np.sum(order))
    assert detector.slope_stderr_ == pytest.approx(np.sqrt(variance * spread[-12, -12]))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("period", [None, 3])
def test_the_search_equals_enumeration(seed, period):
    x, _ = make_series(
        "random", n_samples=24, n_changepoints=2, shift=2, random_state=seed
    )
    steps = np.arange(24)
    x += 0.2 * steps
    shared = np.c_[steps, np.eye(period or 1)[steps % (period or 1)][:, 1:]]

    def objective(changes):
        design = np.c_[naive.indicators(changes, 24), shared]
        squares = np.linalg.lstsq(design, x, rcond=None)[1][0]
        return 24 * np.log(squares) + naive.penalty("bic", changes, 24)

    detector = PenalizedGA(
        "bic",
        distribution="gaussian",
        order=0,
        trend=True,
        period=period,
        min_segment_length=4,
    )
    assert detector.fit_predict(x).tolist() == min(
        naive.segmentations(24, 4, 5), key=objective
    )


@pytest.mark.slow
def test_false_alarms_and_distance():
    quiet = [monthly().fit(record("none", seed=seed)[0]) for seed in range(40)]
    assert sum(detector.n_changepoints_ > 0 for detector in quiet) <= 2
    assert np.mean([detector.slope_ for detector in quiet]) == pytest.approx(
        0.005, rel=0.03
    )
    np.testing.assert_allclose(quiet[0].seasonal_means_, SEASON, atol=0.5)
    shifted = [record("alternating", seed=seed, shift=2.5) for seed in range(20)]
    assert np.mean([monthly().fit(x).score(x, y) for x, y in shifted]) > -0.25


def test_a_staircase_is_not_taken_for_a_trend():
    fits = [
        monthly().fit(record("staircase", 0, seed, shift=2.5)[0]) for seed in range(20)
    ]
    assert sum(fit.n_changepoints_ == 3 for fit in fits) >= 18
    assert sum(abs(fit.slope_) < 3 * fit.slope_stderr_ for fit in fits) >= 18


@pytest.mark.parametrize(
    "sizes", [(1e6, 1, 1), (1, 1e4, 1), (1, 1, 1e6), (1e6, 1e4, 1e6)]
)
def test_terms_that_dwarf_the_noise(sizes):
    x, y = make_series("alternating", n_samples=240, shift=10, ar=0.4)
    steps = np.arange(240)
    x += sizes[0] * (y > 1) + sizes[1] * steps + sizes[2] * SEASON[steps % 12]
    assert monthly().fit_predict(x).tolist() == [60, 120, 180]


def test_no_noise_at_all():
    x, _ = record("single", noise_scale=0, n=96)
    detector = monthly().fit(x)
    assert detector.changepoints_.tolist() == [48]
    np.testing.assert_allclose(detector.fitted_mean_, x, atol=1e-9)


def test_gaps_and_skipped_rows_keep_the_clock():
    x, _ = record("single", shift=8, n=360, slope=0.02)
    series = pd.Series(x.copy(), pd.date_range("1950-01-31", periods=360, freq="ME"))
    series.iloc[[5, *range(100, 131), 200]] = np.nan
    gappy = monthly(nan_policy="omit").fit(series)
    skipping = monthly().fit(series.dropna())
    assert gappy.changepoints_.tolist() == [180]
    assert skipping.changepoint_times_.equals(gappy.changepoint_times_)
    assert skipping.slope_ == pytest.approx(gappy.slope_)
    assert gappy.slope_ == pytest.approx(0.02, abs=0.004)
    np.testing.assert_allclose(gappy.seasonal_means_, SEASON, atol=0.9)
    assert abs(gappy.fitted_mean_ - x).max() < 5  # inside the gaps too


def test_a_season_that_is_never_observed():
    x, _ = record("single", shift=8, n=240)
    x[3::12] = np.nan
    detector = monthly(nan_policy="omit").fit(x)
    assert detector.changepoints_.tolist() == [120]
    assert np.flatnonzero(np.isnan(detector.seasonal_means_)).tolist() == [3]


def test_predict_notices_other_times():
    x, _ = record("none", slope=0.5, n=240)
    detector = monthly().fit(x)
    assert len(detector.predict(x)) == 0
    assert detector.predict(pd.Series(x, np.r_[0:120, 240:360])).tolist() == [120]


def test_too_short_for_the_season():
    with pytest.raises(ValueError, match=r"period=12.* 20 samples.* 24 "):
        monthly().fit(record("none", n=20)[0])
