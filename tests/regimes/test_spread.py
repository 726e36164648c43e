"""Changes in the size of the noise."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.random import default_rng
from scipy.signal import lfilter

import sktime_cpt as cpt
from tests.registry import ar, near, share

ROWS = np.arange(600)


def wilder(seed, ratio=2.5, phi=0.5):
    return lfilter([1], [1, -phi], ar(seed, 600) * np.repeat([1, ratio], 300))


def found(x, **settings):
    return cpt.SpreadDetector(**settings).fit_predict(x)


def test_the_spreads_are_those_of_the_innovations():
    fitted = cpt.SpreadDetector().fit(100 + 7 * wilder(0, phi=0.8))
    assert near(fitted.changepoints_, [300], 8)
    np.testing.assert_allclose(fitted.segment_spreads_, [7, 17.5], rtol=0.1)
    (row,) = fitted.summary().itertuples()
    assert row.ratio == pytest.approx(row.spread_after / row.spread_before)
    assert row.position_lower <= 300 <= row.position_upper


QUIET = {
    "correlation": lambda seed: ar(seed, 600, 0.9),
    "tails": lambda seed: default_rng(seed).standard_t(3, 600),
    "spikes": lambda seed: ar(seed, 600) + 25 * (ROWS % 97 == 50),
    "steps": lambda seed: ar(seed, 600) + 8 * (ROWS // 150 % 2),
    "rare counts": lambda seed: default_rng(seed).poisson(0.3, 200),
    "rounding": lambda seed: seed + 0.1 * ROWS,
    "a walk": lambda seed: ar(seed, 600).cumsum(),
    "a season in the spread": lambda seed: pd.Series(
        ar(seed, 600) * (2 + np.cos(ROWS * np.pi / 6)),
        pd.date_range("1970", periods=600, freq="MS"),
    ),
}


@pytest.mark.parametrize("kind", QUIET)
def test_it_is_not_fooled_by(kind):
    assert share(lambda seed: not len(found(QUIET[kind](seed)))) >= 0.9


def test_a_spread_that_falls_to_nothing():
    fitted = cpt.SpreadDetector().fit(np.r_[ar(0, 200), np.zeros(100)])
    assert near(fitted.changepoints_, [200], 1)
    assert fitted.segment_spreads_[1] < 0.01


@pytest.mark.slow
def test_the_interval_of_a_ratio_covers_it():
    def covers(seed):
        table = cpt.SpreadDetector(cpt.FixedCount(1)).fit(wilder(seed)).summary()
        return table["ratio_lower"].item() < 2.5 < table["ratio_upper"].item()

    assert 0.90 <= share(covers, 200) <= 0.98


def test_the_penalty_path():
    path = cpt.penalty_path(cpt.SpreadDetector(), wilder(0), weights=(1, 30))
    assert path["n_changepoints"].tolist() == [1, 0]


def test_the_band_holds_most_values_on_both_sides():
    x, ax = wilder(0), Figure().subplots()
    cpt.SpreadDetector().fit(x).plot(ax)
    _, lower, upper = (one.get_ydata() for one in ax.lines if len(one.get_ydata()) > 9)
    is_inside = (lower < x) & (x < upper)
    assert 0.9 < is_inside[:300].mean() < 0.99
    assert 0.9 < is_inside[300:].mean() < 0.99


def test_diagnose_suggests_it_only_where_needed():
    def check(x):
        return cpt.AutoDetector().fit(x).diagnose().loc["spread"]

    assert "SpreadDetector" in check(wilder(0))["suggestion"]
    assert not check(wilder(0, ratio=1))["flagged"]
