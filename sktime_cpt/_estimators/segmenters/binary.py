"""Binary segmentation, driven by a single-change test."""

import inspect
import math

import numpy as np

from sktime_cpt._estimators.base.detector import Split
from sktime_cpt._estimators.base.estimator import NestedDefault
from sktime_cpt._estimators.segmenters.base import Accepted, Segmenter, Splitter
from sktime_cpt._estimators.single_change.base import SingleChangeTest
from sktime_cpt._estimators.single_change.cusum_tests import SCUSUMzTest
from sktime_cpt._likelihood.model import Model, fit_means
from sktime_cpt._preprocessing.noise.whitening import Whitened, null_order
from sktime_cpt._search.scans.bounds import selection_bound
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import refuse
from sktime_cpt._utils.params import Order, OrderLike
from sktime_cpt._utils.warning import warn

_OF_THE_NOISE = "order", "noise_estimator", "distribution", "nan_policy", "bandwidth"
_CONTEXT = 500  # values on each side of a stretch, which help to fit its noise


class BinarySegmentation(NestedDefault, Segmenter):
    """Find several shifts by testing the series, splitting it, and testing the parts.

    The series is whitened once, with one noise model and one scale. Modest shifts in
    opposite directions can hide each other from this method; see
    `WildBinarySegmentation`.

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
    split_statistics_ : ndarray of shape (n_changes,)
        The statistic with which each change was accepted.
    split_pvalues_ : ndarray of shape (n_changes,)
        The p-value for no change in the stretch that each one split. With the "robust"
        estimator it allows for the noise having been fitted around the changes. So it
        can exceed the test's `alpha`, and the change is then doubtful.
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

    def _checked_test(self) -> SingleChangeTest:
        test = SCUSUMzTest() if self.test is None else self.test
        if not isinstance(test, SingleChangeTest):
            allowed = "None or a single-change test such as SCUSUMzTest(alpha=0.01)"
            raise refuse("test", allowed, test)
        if getattr(test, "trend", False) or getattr(test, "period", None) is not None:
            allowed = "a test with no trend or period (PenalizedGA takes those)"
            raise refuse("test", allowed, test)
        return test

    def _warn_of_ignored_settings(self, test: SingleChangeTest) -> None:
        """Name the test's settings for the noise, which this detector fits itself."""
        defaults = inspect.signature(type(test)).parameters
        for name in filter(defaults.__contains__, _OF_THE_NOISE):
            value = getattr(test, name, defaults[name].default)
            if value not in (defaults[name].default, getattr(self, name, None)):
                advice = f" Set {name} on BinarySegmentation." * hasattr(self, name)
                warn(
                    f"The test's {name}={value!r} is ignored, since the series is "
                    f"whitened once, before any test.{advice}"
                )

    def _make_splitter(self, whitened: Whitened, min_length: int) -> Splitter:
        test, residuals = self._checked_test(), whitened.scaled()
        self._warn_of_ignored_settings(test)
        alpha, shared = test._check_parameters(), self.noise_estimator == "robust"

        def split(start: int, stop: int) -> Split | None:
            level = alpha * (stop - start) / len(residuals) if shared else alpha
            curve = test._checked_scan(residuals[start:stop].copy())
            obvious = whitened.obvious.between(start, stop)
            if (judged := test._judge(curve, obvious, min_length)) is None:
                return None
            (pvalue, statistic, position), reduction = judged
            if reduction is not None and whitened.model is not None:
                bound = selection_bound(
                    reduction, len(curve), len(residuals), whitened.model.freedom
                )
                pvalue = min(pvalue, bound)
            return (
                Split(pvalue, statistic, start + position) if pvalue < level else None
            )

        return split

    def _pvalues(
        self, splits: list[Accepted], values: Floats, whitened: Whitened
    ) -> Floats:
        pvalues = [one.split.pvalue for one in splits]
        if (pilot := whitened.model) is not None and not pilot.is_exact:
            # A stretch is tested only if the split that made it was real, so it has at
            # least that split's p-value. The longer stretches came first.
            test = self._checked_test()
            least: dict[tuple[int, int], float] = {}
            for index in np.argsort([one.start - one.stop for one in splits]):
                start, stop, split = splits[index]
                own = _pvalue_of_stretch(test, values, pilot, start, stop)
                pvalues[index] = max(split.pvalue, own, least.get((start, stop), 0.0))
                for part in (start, split.position), (split.position, stop):
                    least[part] = pvalues[index]
        return np.array(pvalues)


def _pvalue_of_stretch(
    test: SingleChangeTest, values: Floats, pilot: Model, start: int, stop: int
) -> float:
    """Test a stretch for no change, allowing for the pilot's changes inside it.

    The noise was fitted around those, which flatters them. So, as for a single test,
    the p-value is the lesser of the test with the noise fitted without them, and a
    bound on the fall in deviance that they bring. The AR order is a test's, which is
    more generous than a search's.
    """
    first, last = max(start - _CONTEXT, 0), min(stop + _CONTEXT, len(values))
    changes = pilot.changepoints[
        slice(*pilot.changepoints.searchsorted([first + 1, last]))
    ]
    is_inside = (start < changes) & (changes < stop)
    window, outside = values[first:last], changes[~is_inside] - first
    order = pilot.noise.order
    if order.ar and not order.ma:
        rest = fit_means(window, Order(0), outside).residuals
        order = Order(max(order.ar, null_order(rest).ar))
    null, model = (fit_means(window, order, at) for at in (outside, changes - first))
    count, size = max(int(is_inside.sum()), 1), stop - start
    reduction = null.cost - model.cost
    bound = selection_bound(reduction, size - 1, len(window), model.freedom, count)
    white = null.innovations()[start - first : stop - first] / math.sqrt(null.variance)
    return min(test._tail(float(test.reduce(test._checked_scan(white))), size), bound)
