"""Binary and wild binary segmentation."""

import inspect
import sys

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

from sktime_cpt import (
    BinarySegmentation,
    SCUSUMzTest,
    SingleChangeTest,
    WildBinarySegmentation,
)
from sktime_cpt._search.scans.cusum import IntervalScanner
from sktime_cpt.datasets import make_series
from tests import naive
from tests.registry import TESTS

PAPER = {"order": 1, "noise_estimator": "difference", "min_segment_length": 1}
X = make_series("staircase", n_samples=120, ar=0.3, shift=2)[0]


def recurse(split, start, stop):
    """Return {position: statistic} by plain recursion."""
    found = split(start, stop) if stop - start > 1 else None
    if found is None:
        return {}
    position, statistic = found
    return {
        **recurse(split, start, position),
        position: statistic,
        **recurse(split, position, stop),
    }


def test_binary_segmentation_equals_its_twin():
    detector = BinarySegmentation(**PAPER).fit(X)
    z = naive.residuals(X, detector.ar_coef_) / np.sqrt(detector.noise_variance_)

    def split(start, stop):
        curve = naive.cusum(z[start:stop])
        statistic = curve @ curve / (stop - start)
        return (
            (start + abs(curve).argmax() + 1, statistic)
            if statistic > 0.46136
            else None
        )

    expected = recurse(split, 0, 120)
    assert detector.changepoints_.tolist() == list(expected) != []
    assert detector.split_statistics_ == pytest.approx(list(expected.values()))
    assert (detector.split_pvalues_ < 0.05).all()


def test_wild_binary_segmentation_equals_its_twin():
    detector = WildBinarySegmentation(n_intervals=60, **PAPER).fit(X)
    z = naive.residuals(X, detector.ar_coef_)
    z /= stats.median_abs_deviation(np.diff(z), scale="normal") / np.sqrt(2)
    drawn = np.sort(np.random.default_rng(0).integers(0, 120, (60, 2))) + np.array(
        [0, 1]
    )

    def split(start, stop):
        inside = [(a, b) for a, b in drawn if start <= a and b <= stop]
        statistic, position = max(
            (naive.standardised_cusum(z[a:b], k - a), k)
            for a, b in [(start, stop), *inside]
            for k in range(a + 1, b)
        )
        return (
            (position, statistic)
            if statistic > 1.3 * np.sqrt(2 * np.log(120))
            else None
        )

    expected = recurse(split, 0, 120)
    assert detector.changepoints_.tolist() == list(expected) != []
    assert detector.split_statistics_ == pytest.approx(list(expected.values()))


@pytest.mark.parametrize(("length", "threshold"), [(1, 0.0), (70, 3.0)])
def test_skipping_blocks_loses_nothing(length, threshold):
    z, _ = make_series("random", n_samples=3000, shift=0.2)
    intervals = np.sort(np.random.default_rng(0).choice(3001, (60, 2), replace=False))
    found = IntervalScanner(z, length, threshold).scan(intervals)
    for (a, b), position, strength in zip(intervals, *found, strict=True):
        scores = [
            (naive.standardised_cusum(z[a:b], k - a), k)
            for k in range(a + length, b - length + 1)
        ]
        expected = max(
            [score for score in scores if score[0] > threshold], default=(0, 0)
        )
        assert (strength, position) == pytest.approx(expected)


@pytest.mark.parametrize("test", TESTS, ids=repr)
def test_any_test_drives_the_segmentation(test):
    x, _ = make_series("staircase", ar=0.5, shift=10)
    test = clone(test).set_params(alpha=0.01)
    assert BinarySegmentation(test).fit_predict(x).tolist() == [125, 250, 375]
    assert not hasattr(test, "statistic_")


class Peeling(SingleChangeTest):
    """Always splits off the first value."""

    def scan(self, residuals):
        return 100.0 / np.arange(1, len(residuals))

    def limit_law(self, n_samples):
        return stats.norm


def test_a_thousand_nested_splits_need_no_recursion():
    x, _ = make_series("none", n_samples=1200)
    detector, limit = BinarySegmentation(Peeling(), **PAPER), sys.getrecursionlimit()
    clone(detector).fit(x[:20])  # compile first
    sys.setrecursionlimit(len(inspect.stack()) + 200)
    try:
        assert detector.fit(x).n_changepoints_ == 1199
    finally:
        sys.setrecursionlimit(limit)


def test_a_users_test_is_never_overruled():
    class Deaf(SCUSUMzTest):
        def reduce(self, curve):
            return 0.0

    x, _ = make_series(shift=100)
    assert (
        len(BinarySegmentation(Deaf()).fit_predict(x))
        == len(Deaf().fit_predict(x))
        == 0
    )


def test_a_scan_of_the_wrong_length_is_refused():
    class Long(SCUSUMzTest):
        def scan(self, residuals):
            return residuals

    with pytest.raises(ValueError, match="each of the 119 positions"):
        BinarySegmentation(Long()).fit(X)


@pytest.mark.parametrize("estimator", ["robust", "null", "difference"])
def test_heavily_tied_data(estimator):
    rng = np.random.default_rng(0)
    x = rng.random(600) < np.repeat([0.1, 0.9], 300)
    found = WildBinarySegmentation(
        order=0, noise_estimator=estimator, min_segment_length=30
    )
    assert found.fit_predict(x) == pytest.approx([300], abs=4)


@pytest.mark.parametrize("phi", [0.0, 0.9])
def test_false_alarms(phi):
    series = (make_series("none", ar=phi, random_state=seed)[0] for seed in range(200))
    assert (
        np.mean([len(BinarySegmentation().fit_predict(x)) > 0 for x in series]) <= 0.1
    )
