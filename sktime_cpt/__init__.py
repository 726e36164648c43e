"""Find shifts and bends in autocorrelated time series, as scikit-learn estimators."""

from sktime_cpt import datasets
from sktime_cpt._base.distance import changepoint_distance
from sktime_cpt._base.labels import changepoints_to_labels, labels_to_changepoints
from sktime_cpt._base.warning import ModelWarning
from sktime_cpt._detectors.auto import AutoDetector
from sktime_cpt._detectors.binary_segmentation import BinarySegmentation
from sktime_cpt._detectors.cusum_tests import (
    CUSUMTest,
    CUSUMzTest,
    SCUSUMTest,
    SCUSUMzTest,
)
from sktime_cpt._detectors.likelihood_ratio import LikelihoodRatioTest
from sktime_cpt._detectors.penalized_ga import PenalizedGA
from sktime_cpt._detectors.prewhitener import ARPrewhitener
from sktime_cpt._detectors.regression import RegressionDetector
from sktime_cpt._detectors.single_change import SingleChangeTest
from sktime_cpt._detectors.spread import SpreadDetector
from sktime_cpt._detectors.wild_binary_segmentation import WildBinarySegmentation
from sktime_cpt._files.reading import read_table
from sktime_cpt._interrupted.estimator import InterruptedTimeSeries
from sktime_cpt._joint.detector import JointDetector
from sktime_cpt._monitor.monitor import Monitor
from sktime_cpt._network.homogenizer import Homogenizer
from sktime_cpt._search.penalties import AIC, BIC, MBIC, MDL, FixedCount, Penalty
from sktime_cpt._warming import precompile
from sktime_cpt._workflows.many import detect_many
from sktime_cpt._workflows.model_selection import ChangepointDistance, WholeSeries
from sktime_cpt._workflows.path import penalty_path, plot_penalty_path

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
