"""Joinpoints, against enumeration and against generalised least squares."""

import itertools

import numpy as np
import pandas as pd
import pytest

import sktime_cpt as cpt
from sktime_cpt import SegmentedTrend
from tests.registry import ar, near, share

YEARS = np.arange(1980, 2020)
CURVE = np.interp(YEARS, [1980, 1995, 2010, 2019], [0, 1.5, 1.5, 3])


def hinges(times, knots):
    bends = (np.maximum(times - times[k], 0) for k in knots)
    return np.column_stack([np.ones(len(times)), times, *bends])


def deviance(x, times, weights, knots, phi=0.0):
    """Return N ln(S/N) + ln det R, from the whole covariance matrix."""
    lags = np.abs(np.subtract.outer(*2 * [np.arange(len(x))]))
    factor = np.linalg.cholesky(phi**lags / (1 - phi**2))
    white = np.linalg.solve(
        factor, np.c_[hinges(times, knots), x] * weights[:, None] ** 0.5
    )
    rest = (
        white[:, -1]
        - white[:, :-1] @ np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[0]
    )
    return len(x) * np.log(rest @ rest / len(x)) + 2 * np.log(factor.diagonal()).sum()


def every_set(size, length=3):
    for count in range(size // length):
        for knots in itertools.combinations(range(length, size - length + 1), count):
            if np.all(np.diff(knots) >= length):
                yield knots


def three_logs(knots, size):
    return 3 * np.log(size) * len(knots)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("penalty", "price"),
    [
        ("mbic", three_logs),
        (three_logs, three_logs),
        ("mdl", cpt.MDL()),
        ("aic", cpt.AIC()),
        (cpt.FixedCount(3), cpt.FixedCount(3)),
    ],
    ids=range(5),
)
def test_the_best_of_all_sets(penalty, price, seed):
    rng = np.random.default_rng(seed)
    times, weights = np.sort(rng.uniform(0, 20, 18)), rng.uniform(0.3, 3, 18)
    x = rng.normal(size=18).cumsum().cumsum() / 3 + rng.normal(size=18) / weights**0.5
    best = min(
        every_set(18), key=lambda k: deviance(x, times, weights, k) + price(k, 18)
    )
    detector = SegmentedTrend(penalty, order=0)
    found = detector.fit_predict(pd.Series(x, times), sample_weight=weights)
    assert found.tolist() == list(best)
    columns = hinges(times, best)
    weighted = np.c_[columns, x] * weights[:, None] ** 0.5
    fitted = columns @ np.linalg.lstsq(weighted[:, :-1], weighted[:, -1], rcond=None)[0]
    np.testing.assert_allclose(detector.fitted_mean_, fitted, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_objective_is_the_exact_likelihood_in_ar_noise(seed):
    times, ones = np.arange(40.0), np.ones(40)
    x = 8 * CURVE + ar(seed, 40, 0.5)
    fitted = SegmentedTrend(cpt.FixedCount(2), order=1).fit(x)
    phis = np.linspace(-0.9, 0.95, 186)
    least = min(deviance(x, times, ones, fitted.changepoints_, phi) for phi in phis)
    assert fitted.objective_ == pytest.approx(
        least + 40 * np.log(2 * np.pi * np.e), abs=0.02
    )


def test_a_plateau_through_gaps_and_its_growth():
    def trial(seed):
        rates = pd.Series(np.exp(CURVE + 0.04 * ar(seed, 40)), YEARS).drop([1985, 2003])
        rates[2001] = np.nan
        fitted = SegmentedTrend(log=True, nan_policy="omit").fit(rates)
        growth, row = fitted.segments()["growth"], fitted.average(1980, 2010)
        is_right = near(fitted.changepoint_times_, [1995, 2010], 1)
        is_right = is_right and np.allclose(
            np.log1p(growth), [0.1, 0, 1 / 6], atol=0.02
        )
        return is_right and row["growth_lower"] < np.expm1(0.05) < row["growth_upper"]

    assert share(trial, 20) >= 0.75


def test_many_bends_in_a_long_series_and_none_in_a_line():
    rows = np.arange(1200)
    zigzag = SegmentedTrend().fit_predict(ar(0, 1200) + 10 * abs(rows % 80 / 40 - 1))
    assert near(zigzag, range(40, 1200, 40), 5)
    assert (
        share(
            lambda seed: not len(SegmentedTrend().fit_predict(ar(seed, 200, 0.5))), 20
        )
        >= 0.9
    )


def test_exact_lines_need_no_noise():
    assert SegmentedTrend().fit_predict(CURVE).tolist() == [15, 30]
    assert not len(SegmentedTrend().fit_predict(3.0 * YEARS))


def test_an_average_needs_two_times_in_the_record():
    fitted = SegmentedTrend().fit(pd.Series(CURVE + 0.1 * ar(0, 40), YEARS))
    for times, cause in ((1970, 2000), "not inside"), ((2000, 1990), "before stop"):
        with pytest.raises(ValueError, match=cause):
            fitted.average(*times)


def test_it_can_be_calibrated():
    detector = cpt.CalibratedDetector(SegmentedTrend(), n_simulations=19)
    found = detector.fit_predict(CURVE + 0.05 * ar(0, 40))
    assert abs(found[:, None] - [15, 30]).min(axis=0).max() <= 2
    assert detector.pvalue_ == 0.05
    assert detector.average().equals(detector.detector_.average())


def test_auto_detector_points_here_if_its_noise_swallowed_the_bends():
    def trial(seed):
        fitted = cpt.AutoDetector(log=True).fit(np.exp(CURVE + 0.1 * ar(seed, 40)))
        advice = fitted.diagnose().loc["masking", "suggestion"]
        return fitted.n_changepoints_ >= 2 or advice == "SegmentedTrend(log=True)"

    assert share(trial) >= 0.7


def test_the_segments_of_many_series():
    table = pd.DataFrame(
        {"a": CURVE, "b": np.where(YEARS < 1985, np.nan, CURVE)}, YEARS
    )
    found = cpt.detect_many(SegmentedTrend(), table, segments=True)
    assert found["series"].tolist() == list("aaabbb")
    assert found["start"].tolist() == [0, 15, 30, 5, 15, 30]
    assert found["start_time"].tolist() == [1980, 1995, 2010, 1985, 1995, 2010]


def test_the_intervals_cover_slow_noise_seen_through_measurement_error():
    """A mixture of AR(1) noises alone covers about four slopes in five."""

    def covers(seed):
        noise = 0.53 * ar(seed, 100, 0.85) + ar(seed + 1000, 100)
        row = SegmentedTrend(max_changepoints=0).fit(noise).average()
        return row["slope_lower"] < 0 < row["slope_upper"]

    assert share(covers, 100) >= 0.87


@pytest.mark.parametrize("order", ["auto", 1])
def test_counts_may_be_their_own_weights(order):
    """They rise with their errors, which a random walk off the values could cancel."""

    def is_sound(seed):
        counts = np.random.default_rng(seed).poisson(300 * np.exp(CURVE))
        fitted = SegmentedTrend(log=True, order=order).fit(counts, sample_weight=counts)
        table, first = fitted.summary(), fitted.segments().iloc[0]
        return (
            near(fitted.changepoints_, [15, 30], 1)
            and fitted.ar_coef_.sum() < 0.6
            and (table["position_upper"] - table["position_lower"]).max() <= 4
            and 0.08 < first["growth_lower"] < np.expm1(0.1) < first["growth_upper"]
        )

    assert share(is_sound, 20) >= 0.7
