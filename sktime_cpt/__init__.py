"""Find shifts and bends in autocorrelated time series, as scikit-learn estimators."""

from sktime_cpt import datasets
from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.homogenizer.homogenizer import Homogenizer
from sktime_cpt._estimators.interrupted.estimator import InterruptedTimeSeries
from sktime_cpt._estimators.joint.detector import JointDetector
from sktime_cpt._estimators.monitor.monitor import Monitor
from sktime_cpt._estimators.penalized_ga import PenalizedGA
from sktime_cpt._estimators.prewhitener import ARPrewhitener
from sktime_cpt._estimators.regression import RegressionDetector
from sktime_cpt._estimators.segmenters.binary import BinarySegmentation
from sktime_cpt._estimators.segmenters.wild import WildBinarySegmentation
from sktime_cpt._estimators.single_change.base import SingleChangeTest
from sktime_cpt._estimators.single_change.cusum_tests import (
    CUSUMTest,
    CUSUMzTest,
    SCUSUMTest,
    SCUSUMzTest,
)
from sktime_cpt._estimators.single_change.likelihood_ratio import LikelihoodRatioTest
from sktime_cpt._estimators.spread import SpreadDetector
from sktime_cpt._io.files.reading import read_table
from sktime_cpt._precompile import precompile
from sktime_cpt._search.penalties import AIC, BIC, MBIC, MDL, FixedCount, Penalty
from sktime_cpt._tuning.many import detect_many
from sktime_cpt._tuning.path import penalty_path, plot_penalty_path
from sktime_cpt._tuning.whole_series import ChangepointDistance, WholeSeries
from sktime_cpt._utils.labels import changepoints_to_labels, labels_to_changepoints
from sktime_cpt._utils.measures import changepoint_distance
from sktime_cpt._utils.warning import ModelWarning

__version__ = "0.5.0"

__all__ = [
    "AIC",
    "BIC",
    "MBIC",
    "MDL",
    "ARPrewhitener",
    "AutoDetector",
    "BinarySegmentation",
    "CUSUMTest",
    "CUSUMzTest",
    "ChangepointDistance",
    "FixedCount",
    "Homogenizer",
    "InterruptedTimeSeries",
    "JointDetector",
    "LikelihoodRatioTest",
    "ModelWarning",
    "Monitor",
    "PenalizedGA",
    "Penalty",
    "RegressionDetector",
    "SCUSUMTest",
    "SCUSUMzTest",
    "SingleChangeTest",
    "SpreadDetector",
    "WholeSeries",
    "WildBinarySegmentation",
    "changepoint_distance",
    "changepoints_to_labels",
    "datasets",
    "detect_many",
    "labels_to_changepoints",
    "penalty_path",
    "plot_penalty_path",
    "precompile",
    "read_table",
]
