"""Gathers the public names, which the package offers as its own."""

import sktime_cpt.datasets as datasets
from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.homogenizer.homogenizer import Homogenizer
from sktime_cpt._estimators.interrupted.estimator import InterruptedTimeSeries
from sktime_cpt._estimators.joint.detector import JointDetector
from sktime_cpt._estimators.monitor.monitor import Monitor
from sktime_cpt._estimators.penalized_ga import PenalizedGA
from sktime_cpt._estimators.prewhitener import ARPrewhitener
from sktime_cpt._estimators.regression import RegressionDetector
from sktime_cpt._estimators.segmented_trend.estimator import SegmentedTrend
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
from sktime_cpt._tuning.calibration import CalibratedDetector
from sktime_cpt._tuning.each_series import EachSeries
from sktime_cpt._tuning.many import detect_many
from sktime_cpt._tuning.path import penalty_path, plot_penalty_path
from sktime_cpt._tuning.scorers import (
    ChangepointCovering,
    ChangepointDistance,
    ChangepointF1,
)
from sktime_cpt._tuning.transformer import ChangepointTransformer
from sktime_cpt._tuning.whole_series import WholeSeries
from sktime_cpt._utils.labels import changepoints_to_labels, labels_to_changepoints
from sktime_cpt._utils.measures import (
    changepoint_covering,
    changepoint_distance,
    changepoint_f1,
)
from sktime_cpt._utils.warning import ModelWarning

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
    "CalibratedDetector",
    "ChangepointCovering",
    "ChangepointDistance",
    "ChangepointF1",
    "ChangepointTransformer",
    "EachSeries",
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
    "SegmentedTrend",
    "SingleChangeTest",
    "SpreadDetector",
    "WholeSeries",
    "WildBinarySegmentation",
    "changepoint_covering",
    "changepoint_distance",
    "changepoint_f1",
    "changepoints_to_labels",
    "datasets",
    "detect_many",
    "labels_to_changepoints",
    "penalty_path",
    "plot_penalty_path",
    "precompile",
    "read_table",
]
