"""The tests for one change, against published values and naive twins."""

import numpy as np
import pytest
from scipy.stats import kstwobign
from sklearn.base import clone
from statsmodels.tsa.arima.model import ARIMA

from sktime_cpt import (
    CUSUMTest,
    CUSUMzTest,
    LikelihoodRatioTest,
    SCUSUMTest,
    SCUSUMzTest,
)
from sktime_cpt.datasets import load_nile, make_series
from tests import naive
from tests.registry import TESTS

X = make_series(n_samples=70, ar=0.4, shift=0.8, changepoints=[9])[0]
FRACTIONS = np.arange(1, 70) / 70


def test_nile_values():
    flow, null = load_nile(), {"order": 1, "noise_estimator": "null"}
    summed, largest = SCUSUMzTest(**null).fit(flow), CUSUMzTest(**null).fit(flow)
    assert summed.ar_coef_ == pytest.approx([0.49841], abs=1e-5)
    assert summed.statistic_ == pytest.approx(0.89491, abs=1e-5)
    assert summed.pvalue_ == pytest.approx(0.00435, abs=1e-5)
    assert (largest.statistic_, largest.location_) == pytest.approx(
        (1.79863, 28), abs=1e-5
    )
    assert largest.pvalue_ == pytest.approx(kstwobign.sf(largest.statistic_))
    # R's strucchange divides the variance by N - 1.
    plain = largest.set_params(order=0).fit(flow)
    assert plain.statistic_ * np.sqrt(0.99) == pytest.approx(2.9518, abs=1e-4)
    ratio = LikelihoodRatioTest(order=0).fit(flow)
    assert ratio.statistic_ == pytest.approx(100 * np.log(1 + 75.93 / 98), abs=1e-3)


@pytest.mark.parametrize("order", [0, 1, 3, (1, 1)])
def test_whitened_statistics(order):
    settings = {"order": order, "noise_estimator": "null"}
    summed = SCUSUMzTest(**settings).fit(X)
    z = naive.residuals(X, summed.ar_coef_, summed.ma_coef_)
    curve = naive.cusum(z) / np.sqrt(np.mean(z**2))
    assert summed.noise_variance_ == pytest.approx(np.mean(z**2))
    assert summed.statistic_ == pytest.approx((curve**2).sum() / 70)
    assert summed.location_ == abs(curve).argmax() + 1
    assert CUSUMzTest(**settings).fit(X).statistic_ == pytest.approx(abs(curve).max())
    weighted = curve**2 / (FRACTIONS * (1 - FRACTIONS))
    cropped = CUSUMzTest(crop=(0.2, 0.7), **settings).fit(X)
    assert cropped.statistic_ == pytest.approx(weighted[13:49].max())
    assert cropped.location_ == weighted[13:49].argmax() + 14


@pytest.mark.parametrize("lags", [0, 1, 7])
def test_raw_statistics(lags):
    curve = naive.cusum(X) / np.sqrt(naive.long_run_variance(X, lags))
    settings = {"bandwidth": lags, "noise_estimator": "null"}
    assert CUSUMTest(**settings).fit(X).statistic_ == pytest.approx(abs(curve).max())
    assert SCUSUMTest(**settings).fit(X).statistic_ == pytest.approx(curve @ curve / 70)


def test_the_bandwidth_grows_with_the_correlation():
    widths = [
        CUSUMTest().fit(make_series("none", ar=phi)[0]).bandwidth_ for phi in (0, 0.8)
    ]
    assert widths[0] <= 2
    assert widths[1] == pytest.approx(1.1447 * (19.75 * 500) ** (1 / 3), rel=0.25)


def test_the_likelihood_ratio_refits_the_noise():
    without = naive.ar1_fit(X, [])[1]
    ratios = np.array(
        [70 * np.log(without / naive.ar1_fit(X, [k])[1]) for k in range(1, 70)]
    )
    for crop, inside in ((None, slice(None)), (0.3, slice(20, 49))):
        test = LikelihoodRatioTest(order=1, crop=crop).fit(X)
        assert test.statistic_ == pytest.approx(ratios[inside].max(), abs=1e-4)
        assert ratios[test.location_ - 1] == ratios[inside].max()


def test_the_likelihood_ratio_with_held_coefficients():
    test = LikelihoodRatioTest(order=2, noise_estimator="difference").fit(X)
    matrix = naive.covariance(test.ar_coef_, [], 70)
    changes = [[], *([k] for k in range(1, 70))]
    squares = [naive.gls(X, naive.indicators(c, 70), matrix)[1] for c in changes]
    assert test.statistic_ == pytest.approx(70 * np.log(squares[0] / min(squares)))


@pytest.mark.filterwarnings("ignore")
def test_the_likelihood_ratio_with_arma_noise():
    x, _ = make_series(n_samples=200, ar=0.5, ma=0.4, shift=4)
    test = LikelihoodRatioTest(order=(1, 1)).fit(x)
    variances = [
        ARIMA(x, naive.indicators(changes, 200), order=(1, 0, 1), trend="n")
        .fit()
        .params[-1]
        for changes in ([], [100])
    ]
    assert test.location_ == 100
    assert test.statistic_ == pytest.approx(
        200 * np.log(np.divide(*variances)), abs=0.05
    )


@pytest.mark.parametrize("test", TESTS, ids=repr)
@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.9])
def test_the_decision_follows_the_pvalue(test, alpha):
    test = clone(test).set_params(alpha=alpha).fit(X)
    assert (test.pvalue_ < alpha) == (test.statistic_ > test.critical_value_)
    assert test.changepoints_.tolist() == [test.location_] * (test.pvalue_ < alpha)


def test_an_obvious_shift_that_the_statistic_misses():
    x, _ = make_series(changepoints=[3], shift=12, ar=0.8, random_state=2)
    test = SCUSUMzTest().fit(x)
    assert test.statistic_ < test.critical_value_
    assert test.pvalue_ < 1e-10
    assert test.changepoints_.tolist() == [3]
    assert SCUSUMzTest(alpha=1e-200).fit(x).n_changepoints_ == 0


def test_a_crop_with_no_position_in_it():
    with pytest.raises(ValueError, match="widen the crop"):
        CUSUMzTest(crop=(0.51, 0.52)).fit(X[:10])


@pytest.mark.parametrize(
    ("settings", "rate"),
    [
        ({"ar": -0.9, "shift": 0}, 0.05),
        ({"ar": 0.95, "shift": 0}, 0.05),
        ({"ar": 0.5, "ma": 0.4, "shift": 0}, 0.05),
        ({"ar": 0.8, "ma": -0.5, "shift": 0}, 0.05),
        ({"ar": 0.5, "shift": 0.3}, 0.56),
    ],
)
@pytest.mark.slow
def test_size_and_power(settings, rate):
    series = (
        make_series(n_samples=1000, random_state=s, **settings)[0] for s in range(600)
    )
    found = np.mean([SCUSUMzTest().fit(x).n_changepoints_ for x in series])
    assert found == pytest.approx(rate, abs=3 * np.sqrt(rate * (1 - rate) / 600))
