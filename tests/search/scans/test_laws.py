import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from sktime_cpt._search.scans.laws import CramerVonMises, CroppedBridge, Gumbel

LAWS = [CramerVonMises(), Gumbel(500)]
LAWS += [
    CroppedBridge(0.05, 0.95),
    CroppedBridge(0.4, 0.5),
    CroppedBridge(1e-4, 0.9999),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_tails_fall_and_invert(law):
    tail = np.array([law.sf(x) for x in np.r_[0, np.geomspace(1e-4, 2e3, 300)]])
    assert tail[0] == 1
    assert (np.diff(tail) <= 1e-12 * tail[:-1]).all()
    for level in (0.5, 0.05, 1e-4, 1e-9, 1e-30):
        assert law.sf(law.isf(level)) == pytest.approx(level, rel=1e-5, abs=0)


def test_published_cramer_von_mises_points():
    points = [CramerVonMises().isf(level) for level in (0.1, 0.05, 0.01, 0.001)]
    assert points == pytest.approx([0.34730, 0.46136, 0.74346, 1.16786], abs=1e-5)


@pytest.mark.parametrize("x", [0.02, 0.079, 0.081, 0.3])
def test_the_cramer_von_mises_body_against_its_series(x):
    weights = 1 / (np.pi * np.arange(1, 101)) ** 2
    draws = np.random.default_rng(0).chisquare(1, (40_000, 100)) @ weights
    draws += 1 / 6 - weights.sum()
    assert CramerVonMises().sf(x) == pytest.approx((draws > x).mean(), abs=0.006)


@pytest.mark.parametrize("x", [10, 50, 120])
def test_the_far_cramer_von_mises_tail(x):
    asymptote = (
        2 * np.sqrt(2) * stats.norm.sf(np.pi * np.sqrt(x))
    )  # the first eigenvalue
    assert CramerVonMises().sf(x) == pytest.approx(asymptote, rel=0.1 / x, abs=0)


@pytest.mark.parametrize(("low", "high"), [(0.05, 0.95), (0.2, 0.6)])
def test_the_cropped_law_against_simulated_bridges(low, high):
    # B(t) / sqrt(t (1 - t)) at evenly spaced logits is an AR(1) series.
    step = np.log(high * (1 - low) / (low * (1 - high))) / 2 / 300
    shocks = np.random.default_rng(0).normal(size=(30_000, 301))
    shocks[:, 1:] *= np.sqrt(1 - np.exp(-2 * step))
    peaks = np.abs(lfilter([1], [1, -np.exp(-step)], shocks)).max(axis=1)
    peaks += 0.5826 * np.sqrt(2 * step)  # what a grid misses of a continuous maximum
    for level in (0.5, 0.1, 0.05, 0.01):
        rate = (peaks**2 > CroppedBridge(low, high).isf(level)).mean()
        assert rate == pytest.approx(level, abs=4 * np.sqrt(level / 30_000))


def test_the_gumbel_law_is_the_papers():
    loglog = np.log(np.log(500))
    w = np.sqrt(2 * 12.0 * loglog) - (
        2 * loglog + np.log(loglog) / 2 - np.log(np.pi) / 2
    )
    assert Gumbel(500).sf(12.0) == pytest.approx(1 - np.exp(-2 * np.exp(-w)))
