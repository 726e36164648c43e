"""Binary segmentation, driven by a single-change test."""

from typing import Any

import numpy as np

from sktime_cpt._estimators.base.detector import Split
from sktime_cpt._estimators.base.estimator import NestedDefault
from sktime_cpt._estimators.segmenters.base import Segmenter, Splitter
from sktime_cpt._estimators.single_change.base import SingleChangeTest
from sktime_cpt._estimators.single_change.cusum_tests import SCUSUMzTest
from sktime_cpt._preprocessing.noise.whitening import Whitened
from sktime_cpt._utils.checks import refuse
from sktime_cpt._utils.params import OrderLike


class BinarySegmentation(NestedDefault, Segmenter):
    """Find several shifts by testing the series, splitting it, and testing the parts.

    The series is whitened once, with one noise model and one scale. Modest shifts in
    opposite directions can hide each other from this method; see `PenalizedGA`.

    Parameters
    ----------
    test : SingleChangeTest, optional
        Gives the statistic and the level; its own noise settings are not used. By
        default `SCUSUMzTest`. With the "robust" estimator a part is tested at the level
        times its share of the series, so that false splits do not pile up.
    {order, noise_estimator, min_segment_length, max_changepoints}
    {distribution, nan_policy}

    Attributes
    ----------
    split_statistics_, split_pvalues_ : ndarray of shape (n_changes,)
        The statistic and the p-value with which each change was accepted.
    changepoints_ : ndarray of shape (n_changes,)
        The first row of each new level. The attributes that every detector has are
        listed under `PenalizedGA`.

    Notes
    -----
    The "robust" noise estimator, and the sharing of the level among the parts, are our
    own.

    References
    ----------
    {shi}

    Examples
    --------
    >>> from sktime_cpt import BinarySegmentation, SCUSUMzTest, datasets
    >>> BinarySegmentation(SCUSUMzTest(alpha=0.01)).fit_predict(datasets.load_nile())
    array([28])
    """

    _nested = "test", SCUSUMzTest

    def __init__(
        self,
        test: SingleChangeTest | None = None,
        *,
        order: OrderLike = "auto",
        noise_estimator: str = "robust",
        min_segment_length: int = 5,
        max_changepoints: int | None = None,
        distribution: str = "auto",
        nan_policy: str = "raise",
    ) -> None:
        self.test = test
        self.order = order
        self.noise_estimator = noise_estimator
        self.min_segment_length = min_segment_length
        self.max_changepoints = max_changepoints
        self.distribution = distribution
        self.nan_policy = nan_policy

    def _make_splitter(self, whitened: Whitened, min_length: int) -> Splitter:
        test = SCUSUMzTest() if self.test is None else self.test
        if not isinstance(test, SingleChangeTest):
            allowed = "None or a single-change test such as SCUSUMzTest(alpha=0.01)"
            raise refuse("test", allowed, test)
        if getattr(test, "trend", False) or getattr(test, "period", None) is not None:
            allowed = "a test with no trend or period (PenalizedGA takes those)"
            raise refuse("test", allowed, test)
        residuals = whitened.scaled()
        alpha, shared = test._check_parameters(), self.noise_estimator == "robust"

        def split(start: int, stop: int) -> Split | None:
            level = alpha * (stop - start) / len(residuals) if shared else alpha
            curve = test._checked_scan(residuals[start:stop].copy())
            obvious = whitened.obvious.between(start, stop)
            verdict = test._judge(curve, obvious, level, min_length)
            if verdict is None or verdict.pvalue >= level:
                return None
            return verdict._replace(position=start + verdict.position)

        return split

    def _report(self, splits: list[Split]) -> dict[str, Any]:
        pvalues = np.array([split.pvalue for split in splits])
        return {**super()._report(splits), "split_pvalues_": pvalues}
