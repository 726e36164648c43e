"""P-values are true far into the tail, and frequent shifts are not erased."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, f

import sktime_cpt as cpt
from sktime_cpt._search.scans.bounds import selection_bound
from tests.registry import ar, share

pytestmark = pytest.mark.filterwarnings("ignore::sktime_cpt.ModelWarning")
NINE = 2.0 * (np.arange(500) // 50 % 2)


def is_within(pvalues, level):
    """Tell whether no more p-values are below a level than chance allows."""
    return np.sum(np.less(pvalues, level)) <= binom.ppf(0.999, len(pvalues), level)


@pytest.mark.parametrize("reduction", [5.0, 20.0, 80.0])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_bound_is_just_above_an_f_tail(reduction, count):
    size, freedom = 100, 90
    statistic = np.expm1(reduction / size) * (freedom - 1) / (count + 1)
    tail = f.sf(statistic, count + 1, freedom - 1)
    bound = selection_bound(reduction, count, size, freedom, count)
    assert tail * (1 - 1e-9) <= bound <= (1.0 if reduction < 10 else 1.5 * tail)


@pytest.mark.parametrize(
    "test", [cpt.SCUSUMzTest(), cpt.CUSUMzTest(), cpt.LikelihoodRatioTest()]
)
def test_small_pvalues_are_rare_in_noise(test):
    pvalues = [test.fit(ar(seed, 60, 0.7)).pvalue_ for seed in range(600)]
    assert is_within(pvalues, 1e-3)
    assert is_within(pvalues, 1e-6)
    assert test.fit(ar(0, 100, 0.3) + 15 * (np.arange(100) >= 50)).pvalue_ < 1e-10


def test_small_split_pvalues_are_rare_in_noise():
    fits = (cpt.BinarySegmentation().fit(ar(seed, 60, 0.8)) for seed in range(300))
    assert is_within([one.split_pvalues_.min(initial=1.0) for one in fits], 2e-3)


@pytest.mark.slow
def test_the_level_holds_on_three_years_of_months():
    t, test = np.arange(36), cpt.SCUSUMzTest(trend=True, period=12)
    mean = 0.05 * t + 3 * np.sin(t * np.pi / 6)
    assert is_within(
        [test.fit(mean + ar(k, 36, 0.3)).pvalue_ for k in range(200)], 0.05
    )


def test_regression_pvalues_allow_for_measurement_error():
    def is_tiny(seed):
        x = ar(seed, 150, 0.5)
        noise = 0.53 * ar(1000 + seed, 150, 0.85) + ar(2000 + seed, 150)
        table = pd.DataFrame({"x": x, "y": 2 * x + noise})
        return (
            cpt.RegressionDetector(target="y").fit(table).summary().pvalue < 1e-5
        ).any()

    assert share(is_tiny, 50) <= 0.04


@pytest.mark.parametrize("kind", [cpt.WildBinarySegmentation, cpt.BinarySegmentation])
def test_frequent_shifts_are_found(kind):
    assert (
        share(lambda k: 8 <= len(kind().fit_predict(NINE + ar(k, 500, 0.5))) <= 11, 20)
        > 0.5
    )


def test_the_prewhitener_is_not_fooled_by_frequent_shifts():
    phis = [
        cpt.ARPrewhitener().fit(NINE + ar(k, 500, 0.5)).ar_coef_.sum()
        for k in range(15)
    ]
    assert np.median(phis) == pytest.approx(0.5, abs=0.1)


def test_the_masking_check_tells_hidden_shifts_from_correlation():
    def is_flagged(x):
        return cpt.PenalizedGA().fit(x).diagnose().loc["masking", "flagged"]

    assert share(lambda k: is_flagged(NINE + ar(k, 500, 0.5)), 20) > 0.5
    assert share(lambda k: is_flagged(ar(k, 500, 0.75)), 20) <= 0.1
