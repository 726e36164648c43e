"""Shifts that a wandering mean could absorb, and terms that stop, stick or fail."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng

from sktime_cpt import AutoDetector, ModelWarning
from sktime_cpt._estimators.auto.visibility import wholes
from tests.registry import near, share

pytestmark = pytest.mark.filterwarnings("ignore::sktime_cpt.ModelWarning")
SEEDS = range(5)


def hourly(values):
    return pd.Series(values, pd.date_range("2024", periods=len(values), freq="h"))


def mostly(check):
    """A method that is right 19 times in 20 passes on nearly any five seeds."""
    return share(lambda seed: check(default_rng(seed)), len(SEEDS)) >= 0.8


def test_a_ramp_as_tall_as_a_walk_is_reported_with_its_size():
    def check(rng):
        walk = rng.normal(size=500).cumsum()
        height = 1.5 * np.ptp(walk)
        ramp = np.clip((np.arange(500) - 240) / 20, 0, 1)
        table = AutoDetector().fit(walk + height * ramp).summary()
        shift = table.query("235 <= position <= 265")["shift"].sum()
        return abs(shift / height - 1) < 0.3

    assert mostly(check)


def test_no_change_of_a_steady_series_is_less_probable_than_a_half():
    for seed in range(12):
        x = default_rng(seed).normal(size=200) + 0.6 * (np.arange(200) // 50 % 2)
        assert (AutoDetector().fit(x).changepoint_probabilities_ >= 0.5).all()


def test_a_step_that_settles_is_one_change():
    rise = 30 * -np.expm1(-np.maximum(np.arange(600) - 250, 0) / 6)
    assert mostly(
        lambda rng: near(
            AutoDetector().fit_predict(rise + rng.normal(size=600)), [254], 12
        )
    )


def test_a_stuck_sensor_counts_once_and_a_machine_that_is_off_keeps_its_steps():
    rows = np.arange(720)
    x = 12 + 4 * np.sin(rows * np.pi / 12) + default_rng(0).normal(0, 0.6, 720)
    stuck, off = x.round(1), x.round(1)
    stuck[400:472], off[400:472] = stuck[399], 0.0
    with pytest.warns(ModelWarning, match="stuck"):
        assert not AutoDetector().fit(hourly(stuck)).n_changepoints_
    assert {400, 472} <= set(AutoDetector().fit_predict(hourly(off)))


def test_a_cycle_that_stops_leaves_a_level_that_is_possible():
    rows = np.arange(720)
    mean = np.where(rows < 137, 213 + 90 * np.sin(rows * np.pi / 12), 61)

    def check(rng):
        fitted = AutoDetector().fit(hourly(mean * rng.lognormal(0, 0.06, 720)))
        is_flat = np.abs(fitted.fitted_mean_[150:] - 61).max() < 5
        return near(fitted.changepoints_, [137], 6) and is_flat

    assert mostly(check)


def test_a_pump_that_fails_once_is_reported_for_that_run_alone():
    runs = np.repeat([0, 1] * 4 + [0], [50, 40, 60, 50, 100, 30, 90, 30, 50])
    works = runs * ((np.arange(500) < 300) | (np.arange(500) >= 330))

    def check(rng):
        speed, flow = rng.normal(20 + 30 * runs, 0.3), rng.normal(5 + 12 * works, 0.4)
        table = pd.DataFrame({"speed": speed, "flow": flow})
        return near(AutoDetector(target="flow").fit_predict(table), [300, 330], 2)

    assert mostly(check)


def test_a_few_spikes_among_zeros_are_no_change():
    for seed in SEEDS:
        rng, x = default_rng(seed), np.zeros(720)
        x[rng.choice(np.arange(10, 710, 6), 5, replace=False)] = rng.lognormal(3, 1, 5)
        assert not AutoDetector().fit(hourly(x)).n_changepoints_


def test_office_hours_and_sunshine_are_seasons():
    hours = np.arange(24 * 40) % 24
    clouds = np.repeat(default_rng(0).uniform(0.2, 1, 40), 24)
    sunshine = clouds * np.maximum(np.sin((hours - 7) * np.pi / 10), 0) * (hours > 7)
    for x in (np.where((hours >= 8) & (hours < 18), 80.0, 20.0), sunshine):
        assert 24 in AutoDetector().fit(hourly(x)).periods_


def test_replicates_share_one_fitted_value():
    dose = np.repeat(np.arange(12.0), 3)
    response = dose + 1.5 * np.maximum(dose - 5.5, 0)

    def check(rng):
        x = pd.Series(response + rng.normal(0, 0.1, 36), pd.Index(dose, name="dose"))
        return np.ptp(AutoDetector().fit(x).fitted_mean_.reshape(12, 3), 1).max() < 0.05

    assert mostly(check)


@pytest.mark.filterwarnings("ignore")
def test_a_late_jump_is_not_a_season_that_begins():
    for rng in map(np.random.default_rng, range(12)):
        x = rng.normal(50, 0.3, size := rng.integers(40, 250))
        x[-rng.integers(1, 6) :] += 7
        days = pd.date_range("2024", periods=size)
        assert not AutoDetector().fit(pd.Series(x, days)).periods_


def test_a_staircase_beside_a_ramp_keeps_its_steps():
    state = SimpleNamespace(firsts=np.arange(10, 45, 5), lasts=np.arange(10, 45, 5))
    state.lasts[-1] += 5
    owners = wholes(state, np.array([20.0] * 6 + [37.0]), 900)
    assert owners.tolist() == [0, 1, 2, 3, 4, 6, 6]
