"""The estimators that the shared suites run on, and the series that they share."""

import numpy as np

import sktime_cpt as cpt

TESTS = [
    cpt.SCUSUMzTest(),
    cpt.CUSUMzTest(),
    cpt.CUSUMzTest(crop=0.1),
    cpt.LikelihoodRatioTest(),
    cpt.LikelihoodRatioTest(crop=0.1),
    cpt.CUSUMTest(),
    cpt.SCUSUMTest(),
]
SEGMENTERS = [cpt.PenalizedGA(), cpt.BinarySegmentation(), cpt.WildBinarySegmentation()]
DETECTORS = [cpt.AutoDetector(), *SEGMENTERS, *TESTS]
REGIMES = [cpt.SpreadDetector(), cpt.RegressionDetector()]
COMPOSITES = [cpt.Monitor(), cpt.JointDetector()]
ESTIMATORS = [*DETECTORS, *REGIMES, cpt.ARPrewhitener()]
TAKE_TABLES = (cpt.Homogenizer, cpt.JointDetector)
SAVED = [
    *ESTIMATORS,
    *COMPOSITES,
    cpt.Homogenizer(),
    cpt.AutoDetector(log=True),
    cpt.AutoDetector(target=0),
    cpt.RegressionDetector(target=0),
    cpt.PenalizedGA(trend=True, period=12),
]
# scikit-learn's checks that no estimator of a time series can pass.
ORDER_MATTERS = {
    "check_methods_sample_order_invariance": "a shuffled series is another series",
    "check_methods_subset_invariance": "a part of a series is another series",
}


def step_series(seed=0):
    """Return noise of 60 values with a step of 15 standard deviations at 23."""
    return np.random.default_rng(seed).normal(size=60) + 15.0 * (np.arange(60) >= 23)
