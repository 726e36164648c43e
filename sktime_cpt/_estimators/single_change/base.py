"""The base of the tests for at most one change."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.detector import Split, check_room
from sktime_cpt._estimators.base.level_detector import LevelDetector
from sktime_cpt._estimators.single_change.detrending import Detrended
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import fit_model
from sktime_cpt._preprocessing.baseline import state_terms
from sktime_cpt._preprocessing.noise.large_shifts import Shifts
from sktime_cpt._preprocessing.noise.whitening import (
    Whitened,
    check_estimator_name,
    whiten_for_test,
)
from sktime_cpt._preprocessing.terms import Request
from sktime_cpt._results.diagnostics import line_for_the_shift
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.plots import draw_statistic
from sktime_cpt._results.step_fit import fit_levels
from sktime_cpt._search.scans.bounds import selection_bound
from sktime_cpt._search.scans.cusum import weighted_cusum
from sktime_cpt._search.scans.laws import Law
from sktime_cpt._utils.arrays import Floats, Ints, as_bounds
from sktime_cpt._utils.checks import InputError, check_number
from sktime_cpt._utils.params import Order, OrderLike, check_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Scanned(NamedTuple):
    """A series, whitened and scanned."""

    whitened: Whitened
    curve: Floats
    order: Order  # of the model behind the means and the intervals
    bandwidth: int | None = None  # of a long-run variance, if that scales the scan


class _Verdict(NamedTuple):
    statistic: float
    pvalue: float
    critical_value: float
    location: int
    bandwidth: int | None


class SingleChangeTest(LevelDetector):
    """Base class of tests for at most one change.

    A subclass defines `scan` and `limit_law`, and may redefine `reduce`. It then works
    alone, and as the `test` of a `BinarySegmentation`. The "robust" noise estimator is
    the same as "null", unless one shift is obvious.

    Parameters
    ----------
    {alpha, order, noise_estimator, distribution, nan_policy}

    Attributes
    ----------
    statistic_ : float
        The test statistic.
    pvalue_ : float
        The p-value for no change. A change is reported if it is below `alpha`. It comes
        from the statistic's limit law, unless the noise was refitted around an obvious
        shift. It is then the lesser of the p-value with the noise fitted as if nothing
        had changed, and a bound on the chance of so large a fall in deviance.
    critical_value_ : float
        The statistic whose p-value is `alpha` by the limit law.
    location_ : int
        The best position for a change, significant or not.
    changepoints_ : ndarray of shape (0,) or (1,)
        `location_` if it is significant. The attributes that every detector has are
        listed under `PenalizedGA`.

    Notes
    -----
    {own_noise}

    References
    ----------
    {shi}

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.stats import kstwobign
    >>> from sktime_cpt import SingleChangeTest, datasets
    >>> class SignTest(SingleChangeTest):
    ...     def scan(self, residuals):
    ...         signs = np.sign(residuals - np.median(residuals))
    ...         return np.abs(np.cumsum(signs - signs.mean())[:-1]) / len(signs) ** 0.5
    ...     def limit_law(self, n_samples):
    ...         return kstwobign
    >>> SignTest().fit_predict(datasets.load_nile())
    array([28])
    """

    statistic_: float
    pvalue_: float
    critical_value_: float
    location_: int
    _curve_name = "statistic"

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        order: OrderLike = "auto",
        noise_estimator: str = "robust",
        distribution: str = "auto",
        nan_policy: str = "raise",
    ) -> None:
        self.alpha = alpha
        self.order = order
        self.noise_estimator = noise_estimator
        self.distribution = distribution
        self.nan_policy = nan_policy

    @abstractmethod
    def scan(self, residuals: Floats) -> Floats:
        """Score every position of a change.

        Parameters
        ----------
        residuals : ndarray of shape (n,)
            A whitened stretch of the series, scaled so that its noise has variance 1.

        Returns
        -------
        ndarray of shape (n - 1,)
            The evidence for a change at positions 1 to n - 1. NaN rules one out.
        """

    def reduce(self, curve: Floats) -> float:
        """Turn the result of `scan` into the statistic: by default, its maximum.

        Parameters
        ----------
        curve : ndarray of shape (n - 1,)
            The result of `scan`.

        Returns
        -------
        float
            The test statistic.
        """
        return float(np.nanmax(curve))

    @abstractmethod
    def limit_law(self, n_samples: int) -> Law:
        """Give the law of the statistic under no change.

        Parameters
        ----------
        n_samples : int
            The length of the stretch.

        Returns
        -------
        object
            Anything with the methods ``sf`` and ``isf``, such as a SciPy distribution.
        """

    def _check_parameters(self) -> float:
        """Check the parameters that `BinarySegmentation` uses too; return the level."""
        return check_number("alpha", self.alpha, 0, 1)

    def _request(self, series: Observations) -> tuple[Request | None, bool]:
        """Return the seasons to fit, and whether to fit a trend."""
        return None, False

    def _scan_series(
        self, series: Observations, design: Design, estimator: str
    ) -> Scanned:
        """Whiten the series with this estimator of its noise, and scan it."""
        order = check_order(self.order, len(series.values))
        estimator = check_estimator_name(estimator, order)
        if design.n_free:
            is_robust = estimator == "robust"
            rest = Detrended.of(series.values, design, order, is_robust=is_robust)
            whitened = self._unbiased(rest.whitened(order, estimator), design)
        else:
            whitened = whiten_for_test(series.values, order, estimator)
        curve = self._checked_scan(whitened.scaled())
        return Scanned(whitened, curve, whitened.noise.order)

    def _unbiased(self, whitened: Whitened, design: Design) -> Whitened:
        """Allow for the terms' coefficients, which the paper's estimators do not.

        A season takes its share of the residuals' variance, but leaves their CUSUM as
        large as it was.
        """
        if self.noise_estimator != "robust":
            return whitened
        size = len(whitened.values)
        factor = size / (size - design.n_free)
        return whitened._replace(variance=whitened.variance * factor)

    def _checked_scan(self, residuals: Floats) -> Floats:
        curve = np.asarray(self.scan(residuals), dtype=np.float64)
        if curve.shape != (len(residuals) - 1,):
            raise InputError(
                f"{type(self).__name__}.scan must return one score for each of the "
                f"{len(residuals) - 1} positions; got shape {curve.shape}."
            )
        return curve

    def _judge(
        self, curve: Floats, obvious: Shifts, min_length: int = 1
    ) -> tuple[Split, float | None] | None:
        """Test one stretch by the limit law; None if no position in it is allowed.

        `obvious` holds the obvious shifts inside it, counted from its start. One of
        those gives the position. Its fall in deviance is returned too, if that may
        overrule the statistic, which can miss a shift near an end.
        """
        size = len(curve) + 1
        scores = np.fmax(curve, -np.inf)
        scores[: min_length - 1] = scores[size - min_length :] = -np.inf
        location, reduction = int(scores.argmax()) + 1, None
        if scores[location - 1] == -np.inf:
            return None
        at_obvious = scores[obvious.positions - 1]
        if at_obvious.max(initial=-np.inf) > -np.inf:
            best = int(at_obvious.argmax())
            location = int(obvious.positions[best])
            reduction = float(obvious.reductions[best]) if self._is_built_in() else None
        statistic = float(self.reduce(curve))
        return Split(self._tail(statistic, size), statistic, location), reduction

    def _tail(self, statistic: float, size: int) -> float:
        """Return the limit law's p-value in a stretch of this size."""
        pvalue = float(self.limit_law(size).sf(statistic))
        if math.isnan(pvalue):
            raise InputError(f"{type(self).__name__} gave a p-value of NaN.")
        return pvalue

    def _pvalue_under_the_null(self, scanned: Scanned) -> float:
        """Return the p-value of a series whose noise was fitted with no change."""
        return self._tail(float(self.reduce(scanned.curve)), len(scanned.curve) + 1)

    def _pvalue_of_obvious(
        self, series: Observations, design: Design, shift: Ints
    ) -> float:
        """Return a p-value that allows for the noise having been refitted at a shift.

        It is the lesser of two: the test with the noise fitted as if nothing changed,
        which a huge shift fools, and a bound on the fall in deviance.
        """
        null, size = self._scan_series(series, design, "null"), len(series.values)
        without, model = (
            fit_model(series.values, design, as_bounds(changes, size), null.order)
            for changes in ((), shift)
        )
        bound = selection_bound(
            without.cost - model.cost, size - 1, size, model.freedom
        )
        return min(self._pvalue_under_the_null(null), bound)

    def _is_built_in(self) -> bool:
        """Tell whether the statistic is ours: a user's own is never overruled."""
        hooks = (self.scan, self.reduce, self.limit_law)
        return all(hook.__module__.startswith(f"{__package__}.") for hook in hooks)

    def _detect(self, series: Observations) -> Fit:
        level, size = self._check_parameters(), len(series.values)
        request, trend = self._request(series)
        baseline = state_terms(series, request, trend=trend)
        baseline = self._treated(baseline, trend=trend, edge=2)  # it may split off two
        design = baseline.design(trend=trend)
        check_room(size, None, design)
        series = baseline.series._replace(values=baseline.gaussianised)
        scanned = self._scan_series(series, design, self.noise_estimator)
        whitened, curve, order, bandwidth = scanned
        if (judged := self._judge(curve, whitened.obvious)) is None:
            raise InputError(
                f"No position is left to test in {size} samples: widen the crop."
            )
        verdict, reduction = judged
        if len(shift := whitened.obvious.positions):
            pvalue = self._pvalue_of_obvious(series, design, shift)
            pvalue = max(pvalue, verdict.pvalue) if reduction is None else pvalue
        else:
            pvalue = self._pvalue_under_the_null(scanned)
        location = np.array([verdict.position], dtype=np.int64)
        if trend and not len(whitened.obvious.positions):
            # About a line the CUSUM peaks away from the shift. Its z score does not.
            scores = weighted_cusum(whitened.values, design.times)
            location[0] = 1 + np.where(np.isnan(curve), -1.0, scores).argmax()
        changes = location if pvalue < level else location[:0]
        critical = float(self.limit_law(size).isf(level))
        row = int(series.positions(location)[0])
        report = _Verdict(verdict.statistic, pvalue, critical, row, bandwidth)
        model = whitened.model
        if model is None or not np.array_equal(model.changepoints, changes):
            model = fit_model(series.values, design, as_bounds(changes, size), order)
        fit = fit_levels(baseline, model, is_gaussian=self._is_gaussian())
        fit = fit.with_noise(whitened.noise, whitened.variance)
        return fit.replace(report=report, scanned=curve)

    def diagnose(self) -> pd.DataFrame:
        """Check whether the fitted model suits the series.

        Returns
        -------
        DataFrame
            As from `PenalizedGA.diagnose`. ``trend`` is also flagged if the test
            rejects, and a straight line would explain as much as the shift.

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_cpt import SCUSUMzTest
        >>> line = np.random.default_rng(0).normal(np.arange(100) / 30)
        >>> SCUSUMzTest().fit(line).diagnose().loc["trend", "finding"]
        'a straight line explains as much as the shift'
        """
        table = super().diagnose()
        if (check := line_for_the_shift(self._result)) is not None:
            table.loc["trend"] = list(check)
        return table

    def plot_statistic(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curve that the test scans, and the best position on it.

        Parameters
        ----------
        {ax}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. They show the critical value too, if the statistic is
            the curve's maximum.

        Examples
        --------
        >>> from sktime_cpt import CUSUMzTest, datasets
        >>> CUSUMzTest().fit(datasets.load_nile()).plot_statistic().get_ylabel()
        '|CUSUM|'
        """
        check_is_fitted(self)
        series = self._result.series
        curve = np.full(len(series.raw), np.nan)
        curve[series.positions(np.arange(1, len(series.values)))] = self._result.scanned
        is_maximum = type(self).reduce is SingleChangeTest.reduce
        threshold = self.critical_value_ if is_maximum else None
        ax = draw_statistic(ax, series, curve, self.location_, threshold)
        ax.set_ylabel(self._curve_name)
        ax.set_title(
            f"{type(self).__name__}: statistic {self.statistic_:.3g}, critical value "
            f"{self.critical_value_:.3g}, p = {self.pvalue_:.2g}"
        )
        return ax
