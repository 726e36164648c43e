"""Long seasons, few cycles, and periods that are not whole steps."""

import numpy as np
import pandas as pd
import pytest

from sktime_cpt import PenalizedGA
from sktime_cpt.datasets import make_series
from tests import naive

pytestmark = pytest.mark.filterwarnings("ignore::sktime_cpt.ModelWarning")


def shortfall(seed, period, harmonics):
    """Return by how much a fit's objective exceeds the truth's, by dense algebra."""
    rng = np.random.default_rng(seed)
    size = int(period * rng.uniform(2, 10 if period < 100 else 4)) + 1
    trend, rows = bool(rng.integers(2)), np.arange(size)
    changes = np.unique(rng.integers(1, size // 6, rng.integers(4)) * 6)
    x = (
        rng.normal(size=size)
        + 5 * np.sin(2 * np.pi * rows / period)
        + trend * rows / 99
    )
    for change in changes:
        x[change:] += rng.choice([-5, -3, 3, 5])
    kept = np.ones(size, dtype=bool)
    kept[rng.choice(size, rng.integers(2) * (size - 2 * period) // 20, False)] = False
    detector = PenalizedGA(
        order=0, trend=trend, period=period, harmonics=harmonics, nan_policy="omit"
    ).set_params(distribution="gaussian")
    detector.fit(np.where(kept, x, np.nan))
    if detector.harmonics_ == "all":
        season = np.eye(period)[rows % period]
    else:
        angles = np.outer(rows, 1 + np.arange(detector.harmonics_)) * 2 * np.pi / period
        season = np.c_[np.sin(angles), np.cos(angles)]

    def objective(positions):
        n, observed = kept.sum(), [int(kept[:k].sum()) for k in positions]
        if np.diff([0, *observed, n]).min() < 5:
            return np.inf
        design = np.c_[naive.indicators(positions, size), season, trend * rows][kept]
        errors = x[kept] - design @ np.linalg.lstsq(design, x[kept], rcond=None)[0]
        return n * np.log(errors @ errors) + naive.penalty("mbic", observed, n)

    return objective(detector.changepoints_.tolist()) - objective(changes.tolist())


@pytest.mark.parametrize("harmonics", ["auto", "all"])
@pytest.mark.parametrize(
    ("period", "runs"), [(7, 20), (12, 20), (52, 12), (168, 4), (365, 2)]
)
def test_the_search_does_as_well_as_the_truth(period, runs, harmonics):
    assert max(shortfall(seed, period, harmonics) for seed in range(runs)) < 0.01


def three_years_of_days(rng):
    rows = np.arange(1095)
    x = (
        2 * np.sin(2 * np.pi * rows / 365.25)
        + rng.normal(size=1095)
        - 3 * (rows >= 500)
    )
    return x, 365, 500


def two_years_of_weeks(rng):
    rows = np.arange(104)
    return (
        5 * np.sin(np.pi * rows / 26) + rng.normal(size=104) + 4 * (rows >= 73),
        52,
        73,
    )


def office_hours(rng):
    rows = np.arange(1008)
    busy = (rows % 168 < 120) & (rows % 24 >= 9) & (rows % 24 < 17)
    return 10 * busy + rng.normal(size=1008) + 3 * (rows >= 600), 168, 600


def irregular_visits(rng):
    days = np.sort(rng.uniform(0, 5479, 300))
    x = 5 * np.sin(2 * np.pi * days / 365.25) + rng.normal(size=300)
    times = pd.Timestamp("2005") + pd.to_timedelta(days, "D")
    return pd.Series(x - 4 * (np.arange(300) >= 200), times), "365.25D", 200


@pytest.mark.parametrize(
    "make", [three_years_of_days, two_years_of_weeks, office_hours, irregular_visits]
)
def test_a_season_does_not_swallow_a_step(make):
    right = 0
    for seed in range(20):
        x, period, position = make(np.random.default_rng(seed))
        found = PenalizedGA(period=period).fit_predict(x).tolist()
        right += found == pytest.approx([position], abs=3)
    assert right >= 17


def test_harmonics_equal_a_regression_on_sines():
    rows = np.arange(400)
    x = make_series(n_samples=400, shift=5)[0] + 3 * np.cos(2 * np.pi * rows / 30.4)
    detector = PenalizedGA(order=0, period=30.4, harmonics=2).fit(x)
    angles = np.outer(rows, [1, 2]) * 2 * np.pi / 30.4
    design = np.c_[naive.indicators([200], 400), np.sin(angles), np.cos(angles)]
    expected = design @ np.linalg.lstsq(design, x, rcond=None)[0]
    np.testing.assert_allclose(detector.fitted_mean_, expected, atol=1e-3)
    np.testing.assert_allclose(
        detector.seasonal_means_, detector.decompose().season[:30]
    )


@pytest.mark.parametrize(
    ("freq", "duration", "steps"),
    [("h", "1D", 24), ("MS", "365.25D", 12), ("D", pd.Timedelta(weeks=1), 7)],
)
def test_a_duration_of_whole_steps_is_that_many_steps(freq, duration, steps):
    x = make_series(shift=4)[0] + 3 * (np.arange(500) % steps == 2)
    series = pd.Series(x, pd.date_range("1990", periods=500, freq=freq))
    timed, counted = (PenalizedGA(period=p).fit(series) for p in (duration, steps))
    np.testing.assert_allclose(timed.seasonal_means_, counted.seasonal_means_)


def test_a_trend_follows_irregular_times():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(1, 200) ** 2)
    series = pd.Series(times + rng.normal(size=200), times)
    detector = PenalizedGA(trend=True).fit(series)
    assert detector.n_changepoints_ == 0
    assert detector.slope_ == pytest.approx(np.median(np.diff(times)), rel=0.01)
    with pytest.warns(UserWarning, match="follow the rows.*duration"):
        PenalizedGA(trend=True, period=4).fit(series)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"period": "1D"}, "no dates"),
        ({"period": 12.5, "harmonics": "all"}, "whole period"),
        ({"period": 300.5}, "two periods"),
    ],
)
def test_a_season_that_cannot_be_fitted(settings, message):
    with pytest.raises(ValueError, match=message):
        PenalizedGA(**settings).fit(make_series()[0])
