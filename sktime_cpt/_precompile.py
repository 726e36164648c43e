"""Compiles every kernel ahead of its first use."""

import numpy as np

from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.monitor.monitor import Monitor
from sktime_cpt._estimators.penalized_ga import PenalizedGA
from sktime_cpt._estimators.segmented_trend.estimator import SegmentedTrend
from sktime_cpt._estimators.segmenters.wild import WildBinarySegmentation
from sktime_cpt._estimators.single_change.likelihood_ratio import LikelihoodRatioTest
from sktime_cpt._utils.compiling import patience
from sktime_cpt._utils.warning import held_warnings
from sktime_cpt.datasets import make_series


def precompile() -> None:
    """Compile every kernel now, and fill the cache on disk.

    Without it, small fits are interpreted until compiling pays, with the same
    answers. Call it when you build an image, start a server or run a benchmark. It
    takes 20 to 30 seconds, or under one if the cache is already filled.

    Examples
    --------
    >>> from sktime_cpt import precompile
    >>> precompile()
    """
    patience.give_up()
    gaussian = make_series("alternating", n_samples=200, shift=3)[0]
    skewed = np.exp(gaussian / 2)
    detectors = AutoDetector, PenalizedGA, WildBinarySegmentation, LikelihoodRatioTest
    with held_warnings():
        for detector in detectors:
            for series in (gaussian, skewed):
                detector().fit(series).summary()
        SegmentedTrend().fit(gaussian)
        Monitor().fit(gaussian[:20])
