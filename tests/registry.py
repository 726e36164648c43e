"""The estimators that the shared suites run on, and the series that they share."""

import numpy as np
from scipy.signal import lfilter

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
COMPOSITES = [
    cpt.Monitor(),
    cpt.JointDetector(),
    cpt.CalibratedDetector(n_simulations=19),
]
TRENDS = [cpt.SegmentedTrend()]
ESTIMATORS = [*DETECTORS, *REGIMES, cpt.ARPrewhitener()]
STEPS = [cpt.ChangepointTransformer(), cpt.ARPrewhitener(output="standardized")]
TAKE_TABLES = (cpt.Homogenizer, cpt.JointDetector)
SAVED = [
    *ESTIMATORS,
    *COMPOSITES,
    *TRENDS,
    *STEPS,
    cpt.Homogenizer(),
    cpt.InterruptedTimeSeries(1970, period=12),
    cpt.InterruptedTimeSeries(1970, effect="both", target=0, exposure=1),
    cpt.SCUSUMzTest(trend=True, period=12),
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


def ar(seed, n_samples, phi=0.0):
    """Return AR(1) noise whose innovations have variance 1."""
    noise = np.random.default_rng(seed).normal(size=n_samples + 100)
    return lfilter([1.0], [1.0, -phi], noise)[100:]


def near(found, truth, tolerance=0):
    """Tell whether the changes are the true ones, and no others."""
    same_count = len(found) == len(truth)
    return same_count and bool((abs(np.subtract(found, truth)) <= tolerance).all())


def share(trial, n_seeds=10):
    """Return the share of the seeds on which a trial holds."""
    return np.mean([bool(trial(seed)) for seed in range(n_seeds)])
