"""Held readings, ranks, the newest value, and levels that the data can have."""

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from scipy.stats import norm
from sklearn.base import clone

import sktime_cpt as cpt
from sktime_cpt._io.series import read_series
from sktime_cpt._preprocessing.baseline import Baseline, treat_noise
from sktime_cpt._preprocessing.noise.ranks import normal_scores
from tests.registry import DETECTORS, REGIMES, ar, near, share, step_series

pytestmark = pytest.mark.filterwarnings("ignore::sktime_cpt.ModelWarning")


def found(x, **settings):
    return cpt.AutoDetector(**settings).fit_predict(x)


def test_a_gaussian_series_passes_through():
    series = read_series(ar(0, 300, 0.5), "raise")
    baseline = treat_noise(Baseline.untreated(series))
    np.testing.assert_array_equal(baseline.gaussianised, series.values)
    assert not any(
        [len(baseline.outliers), baseline.is_non_gaussian, baseline.is_ranked]
    )


@pytest.mark.parametrize("detector", DETECTORS + REGIMES, ids=repr)
def test_filling_forward_only_renumbers_the_rows(detector):
    weekly = pd.Series(step_series(), pd.date_range("2020", periods=60, freq="W"))
    plain = clone(detector).fit(weekly)
    with pytest.warns(cpt.ModelWarning, match="only repeat a reading"):
        filled = clone(detector).fit(weekly.resample("D").ffill())
    assert filled.changepoints_.tolist() == (7 * plain.changepoints_).tolist()
    assert filled.changepoint_times_.tolist() == plain.changepoint_times_.tolist()


def test_uneven_holds_count_once():
    def trial(seed):
        holds = default_rng(seed).integers(3, 9, 200)
        return not len(found(np.repeat(ar(seed, 200, 0.4), holds)))

    assert share(trial) >= 0.9


@pytest.mark.filterwarnings("error::sktime_cpt.ModelWarning")
def test_repeats_that_are_the_truth_stay():
    set_point = np.repeat([20.0, 22.5, 19.0, 21.0], [40, 25, 70, 30])
    assert found(set_point).tolist() == [40, 65, 135]
    coarse = np.round(0.35 * ar(0, 400, 0.5) + 2 * (np.arange(400) >= 250))
    assert near(found(coarse), [250], 2)


def test_the_flicker_of_a_coarse_sensor_is_noise():
    def trial(seed):
        return not len(found(np.round(ar(seed, 500, 0.5) / 4)))

    assert share(trial, 60) >= 0.92


def test_spikes_on_a_steep_slope_are_no_changes():
    def trial(seed):
        rows = np.arange(200)
        x = ar(seed, 200, 0.3) + 12.0 * (rows - 60).clip(0) + 4 * (rows % 7 > 4)
        x[default_rng(seed).integers(80, 197, 2)] += 50
        return near(found(pd.Series(x, pd.date_range("2020", periods=200))), [60], 3)

    assert share(trial, 20) >= 0.9


def test_heavier_rain_on_as_many_days_is_a_change():
    def trial(seed):
        rng, is_late = default_rng(seed), np.arange(400) >= 240
        rain = (rng.random(400) < 0.3) * rng.exponential(1 + 4 * is_late)
        return near(found(rain), [240], 20)

    assert share(trial, 40) >= 0.7


def test_gaussian_takes_every_row():
    detector = cpt.PenalizedGA(distribution="gaussian", order=0)
    assert len(detector.fit_predict(np.repeat(ar(0, 60), 7))) > 10


def test_normal_scores():
    scores = normal_scores(np.array([5.0, 1.0, 5.0, 900.0]))
    np.testing.assert_allclose(scores, norm.ppf([0.5, 0.2, 0.5, 0.8]))


def spiky(seed):
    rng = default_rng(seed)
    floor = rng.normal(np.repeat([60, 120], 90), 6)
    return floor + (rng.random(180) < 0.2) * rng.uniform(150, 700, 180)


def two_modes(seed):
    rng = default_rng(seed)
    return rng.normal(np.repeat([100, 120], 90) + 80 * (rng.random(180) < 0.5), 2)


@pytest.mark.parametrize("make", [spiky, two_modes])
def test_ranks_find_what_spikes_and_modes_hide(make):
    assert share(lambda seed: near(found(make(seed)), [90], 4)) >= 0.8


def test_ranks_are_reported_and_the_units_stay():
    fitted = cpt.AutoDetector().fit(x := two_modes(0))
    assert "ranks" in " ".join(fitted.diagnose()["finding"])
    means = pd.Series(x).groupby(fitted.labels_).mean()
    np.testing.assert_allclose(fitted.segment_means_, means, rtol=0.03)
    plain = cpt.AutoDetector().fit(step_series())
    assert "ranks" not in " ".join(plain.diagnose()["finding"])


@pytest.mark.parametrize("seed", range(3))
def test_bursts_give_no_level_that_the_data_never_had(seed):
    rng, rate = default_rng(seed), 40 * np.exp(0.25 * ar(seed, 2000, 0.8))
    for start in (300, 900, 1600):
        ages = np.arange(2000 - start)
        rate[start:] += 3000 * np.exp(-ages / 4) * rng.lognormal(0, 0.4, len(ages))
    fitted = cpt.AutoDetector().fit(counts := rng.poisson(rate))
    assert fitted.n_changepoints_ <= 9  # each burst's rise, fall and end
    margin = 0.05 * (np.median(counts) - counts.min())  # a line may pass the lowest
    assert counts.min() - margin <= fitted.fitted_mean_.min()
    assert fitted.fitted_mean_.max() <= counts.max()


@pytest.mark.parametrize("length", [20, 45, 110])
def test_one_last_spike_is_no_change(length):
    assert not len(found(np.r_[np.full(length, 640.0), 900]))
    assert not len(found(np.r_[200 + 2 * ar(1, length), 350]))


def test_two_last_values_off_a_trend_are_a_change():
    x = 100 + 0.7 * np.arange(100) + 2 * ar(0, 100)
    x[-2:] -= 40
    assert found(x).tolist() == [98]


def test_a_day_without_noise_has_no_change():
    day = np.r_[np.zeros(6), 70 * np.sin(np.arange(1, 16) * np.pi / 16), np.zeros(3)]
    hours = pd.date_range("2024", periods=240, freq="h")
    fitted = cpt.AutoDetector().fit(pd.Series(np.tile(day.round(), 10), hours))
    assert (fitted.periods_, fitted.n_changepoints_) == ((24,), 0)


def test_the_last_value_as_a_regressor():
    y = ar(0, 301, 0.7)
    table = pd.DataFrame({"y": y[1:], "before": y[:-1]})
    fitted = cpt.AutoDetector(target="y").fit(table)
    assert fitted.coef_["before"] == pytest.approx(0.7, abs=0.15)
    assert not fitted.n_changepoints_


def test_slight_bends_do_not_pass_min_shift():
    def trial(seed):
        rng, lit = default_rng(seed), np.repeat([3, 2, 1, 0], 200)
        drift = np.interp(
            np.arange(800), np.arange(21) * 40, rng.uniform(-0.07, 0.07, 21)
        )
        x = rng.normal(lit * (1 + drift), 0.01 + 0.015 * lit)
        return near(found(x, min_shift=0.5), [200, 400, 600], 2)

    assert share(trial, 5) >= 0.8


def test_a_long_staircase_is_no_walk():
    def trial(seed):
        rng = default_rng(seed)
        levels = np.repeat(rng.uniform(1.5, 3, 31).cumsum(), rng.integers(15, 55, 31))
        return len(found(rng.normal(levels))) >= 25

    assert share(trial, 5) >= 0.8


def test_a_line_does_not_run_on_over_a_gap():
    """A queue grows, the log stops for a while, and then the queue is gone."""
    level = np.r_[np.full(100, 5), np.linspace(5, 60, 40), np.full(160, 5)]
    hours = np.arange(300) + 60 * (np.arange(300) >= 140)
    times = pd.Timestamp("2024") + pd.to_timedelta(hours, "h")
    x = pd.Series(default_rng(0).normal(level), times)
    drop = cpt.AutoDetector(period=None).fit(x).summary().set_index("position").loc[140]
    assert drop["mean_before"] == pytest.approx(60, abs=3)
    assert drop["mean_after"] == pytest.approx(5, abs=1)
