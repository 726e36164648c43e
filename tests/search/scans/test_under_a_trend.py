"""The tests on the residuals from a trend and a season, and their limit laws."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import detrend
from statsmodels.tsa.stattools import kpss

import sktime_cpt as cpt
from sktime_cpt._search.scans.laws import (
    CroppedBridge,
    DetrendedMaximum,
    DetrendedSquares,
    SupWald,
)
from tests.registry import ar, near, share

KINDS = [cpt.SCUSUMzTest, cpt.CUSUMzTest, cpt.SCUSUMTest, cpt.CUSUMTest]
ROWS = np.arange(240)


@pytest.mark.filterwarnings("ignore")
def test_scusum_under_a_trend_is_the_kpss_test():
    x = ar(0, 240) + 0.01 * ROWS
    statistic, _, _, table = kpss(x, "ct", nlags=4)[:4]
    own = cpt.SCUSUMTest(trend=True, bandwidth=4, noise_estimator="null").fit(x)
    assert own.statistic_ == pytest.approx(statistic)
    for level, point in table.items():  # which were simulated, and have three digits
        found = DetrendedSquares().isf(float(level[:-1]) / 100)
        assert found == pytest.approx(point, abs=0.0025)


def test_the_laws_agree_with_simulation():
    count, size = 6000, 500
    noise = detrend(np.random.default_rng(0).normal(size=(count, size)))
    bridges = noise.cumsum(axis=1) / np.sqrt(size)
    # A walk of discrete steps falls short of its limit's maximum by 0.5826 steps.
    largest = np.abs(bridges).max(axis=1) + 0.5826 / np.sqrt(size)
    squares = (bridges**2).mean(axis=1)
    for law, draws in (DetrendedMaximum(), largest), (DetrendedSquares(), squares):
        for level in 0.9, 0.5, 0.1, 0.01:
            error = np.sqrt(level * (1 - level) / count)
            assert np.mean(draws > law.isf(level)) == pytest.approx(
                level, abs=4 * error
            )


def test_the_sup_wald_law():
    span = np.log(0.85 / 0.15)
    for point in 1.0, 8.0, 25.0, 60.0:
        own = CroppedBridge(0.15, 0.85).sf(point)
        assert SupWald(1, span).sf(point) == pytest.approx(own, rel=0.01)
    walks = np.random.default_rng(0).normal(size=(2000, 1000, 3)).cumsum(axis=1)
    t = np.arange(150, 851)[:, None] / 1000
    squares = (walks[:, 149:850] - t * walks[:, -1:]) ** 2 / (1000 * t * (1 - t))
    rate = np.mean(squares.sum(axis=2).max(axis=1) > SupWald(3, span).isf(0.2))
    assert rate == pytest.approx(0.19, abs=0.035)


@pytest.mark.parametrize("kind", KINDS)
def test_a_shift_is_found_on_a_trend_and_a_season(kind):
    mean = 0.05 * ROWS + 3 * np.sin(ROWS * np.pi / 6)
    test = kind(trend=True, period=12)
    assert share(lambda s: test.fit(mean + ar(s, 240, 0.3)).n_changepoints_, 30) <= 0.2
    shifted = mean + 4 * (ROWS >= 90)
    assert (
        share(lambda s: near(test.fit_predict(shifted + ar(s, 240, 0.3)), [90], 2))
        >= 0.9
    )
    assert test.slope_ == pytest.approx(0.05, abs=0.01)
    assert test.summary()["shift"].item() == pytest.approx(4, abs=1.2)


@pytest.mark.parametrize(
    "test", [cpt.SCUSUMzTest(), cpt.CUSUMzTest(crop=0.1)], ids=repr
)
def test_the_level_holds_across_a_long_gap(test):
    years = np.r_[0:60, 200:260]
    test.set_params(trend=True, order=0)
    x = (pd.Series(0.1 * years + ar(seed, 120), years + 1700) for seed in range(200))
    assert np.mean([test.fit(one).pvalue_ < 0.05 for one in x]) < 0.11


def test_diagnose_tells_a_line_from_a_shift():
    def is_flagged(mean, seed):
        return (
            cpt.SCUSUMzTest()
            .fit(mean + ar(seed, 240))
            .diagnose()
            .loc["trend", "flagged"]
        )

    assert share(lambda seed: is_flagged(ROWS / 100, seed)) >= 0.9
    assert share(lambda seed: is_flagged(2.0 * (ROWS >= 90), seed)) <= 0.1


def test_binary_segmentation_refuses_a_test_with_terms():
    with pytest.raises(ValueError, match="no trend or period"):
        cpt.BinarySegmentation(cpt.SCUSUMzTest(trend=True)).fit(ar(0, 50))
