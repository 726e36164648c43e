"""The estimator of a trend that bends."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.detector import TakesWeights
from sktime_cpt._estimators.base.estimator import NestedPenalty
from sktime_cpt._estimators.base.level_detector import LevelDetector
from sktime_cpt._estimators.segmented_trend.lines import (
    average_between,
    fit_lines,
    measure_lines,
)
from sktime_cpt._io.series import Observations
from sktime_cpt._io.times.lookup import row_of
from sktime_cpt._preprocessing.baseline import Baseline, state_terms
from sktime_cpt._preprocessing.terms import Request, warn_unless_timed
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.segments import Segments
from sktime_cpt._results.tables import with_limits
from sktime_cpt._search.joinpoints import Joinpoints, for_joinpoints
from sktime_cpt._search.penalizer import Rules, make_penalizer
from sktime_cpt._search.penalties import PenaltyFunction, check_penalty
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError, TooShortError, check_flag
from sktime_cpt._utils.params import Order, OrderLike
from sktime_cpt._utils.threads import on_one_thread


class SegmentedTrend(NestedPenalty, TakesWeights, LevelDetector):
    """Fit joined straight lines, and find where they bend: joinpoint regression.

    The number of joinpoints and their places are chosen by penalised likelihood. The
    position of a change is the row at which two lines meet. The lines cannot jump, and
    outliers are not set aside, so use `AutoDetector` for a series that has either.

    Parameters
    ----------
    {penalty}
    log : bool, default=False
        Whether the lines are fitted to the logarithms, so that each segment has a
        steady percent growth. This is usual for rates of disease.
    order : int, (int, int) or "auto", default="auto"
        The noise, as in `PenalizedGA`. With "auto" it is independent, unless the
        residuals are significantly correlated. The intervals allow for correlation in
        either case. In a short series that you expect to be correlated, pass 1.
    min_segment_length : int, default=3
        The fewest observed values in a segment, counting the joinpoint that begins it.
    {max_changepoints, nan_policy}

    Attributes
    ----------
    changepoints_ : ndarray of shape (n_changes,)
        The rows at which the lines meet.
    changepoint_times_, n_changepoints_, labels_, fitted_mean_, order_, ar_coef_
        As in `PenalizedGA`. With `log`, the fitted mean is the median.
    slope_ : float
        The slope per time step at the last row.
    objective_ : float
        -2 log L plus the penalty, on the scale of the fit.

    Notes
    -----
    "mbic" charges 3 ln N for each joinpoint. Its term in the lengths of the segments is
    derived for steps, and is left out.

    The search tries every set of joinpoints in up to 36 rows, and every set of up to
    five in 50 rows. Longer series are searched by local moves. The model is the
    published one. The search, and the choice of the noise, are our own.

    References
    ----------
    {kim}

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sktime_cpt import SegmentedTrend
    >>> growth = np.repeat([0.10, -0.05], [13, 12])
    >>> noise = np.random.default_rng(0).normal(0, 0.02, 25)
    >>> rates = pd.Series(np.exp(growth.cumsum() + noise), range(2000, 2025))
    >>> table = SegmentedTrend(log=True).fit(rates).segments()
    >>> table[["start_time", "growth"]].round(2)
       start_time  growth
    0        2000    0.10
    1        2012   -0.05
    """

    _summary_columns = (
        *LevelDetector._summary_columns,
        "kind",
        "slope_before",
        "slope_after",
    )
    _may_stick = False

    def __init__(
        self,
        penalty: str | float | PenaltyFunction = "mbic",
        *,
        log: bool = False,
        order: OrderLike = "auto",
        min_segment_length: int = 3,
        max_changepoints: int | None = None,
        nan_policy: str = "raise",
    ) -> None:
        self.penalty = penalty
        self.log = log
        self.order = order
        self.min_segment_length = min_segment_length
        self.max_changepoints = max_changepoints
        self.nan_policy = nan_policy

    def _uses_times(self) -> bool:
        return True

    def _posed(
        self, series: Observations, weights: Floats | None = None
    ) -> tuple[Baseline, Joinpoints]:
        """Return the baseline, and the search for its joinpoints."""
        size, penalty = len(series.values), check_penalty(self.penalty)
        order, length, most = self._checked_limits(size)
        series = series.logged() if check_flag("log", self.log) else series
        warn_unless_timed(series)
        if size < 2:
            raise TooShortError("X has one value (n_samples=1), but a line needs two.")
        baseline = state_terms(series, Request([], "auto"), trend=True)
        assert baseline.terms is not None
        if order is None and size < 2 + Order(1).min_samples:
            order = Order(0)
        times = series.observed(baseline.terms.steps)
        weights = np.ones(size) if weights is None else weights
        penalizer = make_penalizer(
            for_joinpoints(penalty, size), Rules.of(size, length, most)
        )
        return baseline, Joinpoints(series.values, times, weights, penalizer, order)

    def _detect(self, series: Observations, weights: Floats | None = None) -> Fit:
        baseline, search = self._posed(series, weights)
        return fit_lines(baseline, search, search.best(), search.order)

    def _measure_segments(self, confidence: float) -> Segments:
        return measure_lines(self._result, confidence)

    @on_one_thread
    def average(self, start: Any = None, stop: Any = None) -> pd.Series:
        """Return the mean slope and growth between two times, with 95% intervals.

        For yearly rates with `log`, the growth is the average annual percent change,
        divided by 100.

        Parameters
        ----------
        start, stop : label or position, optional
            The first and the last time, both included. By default, the record's ends.

        Returns
        -------
        Series
            ``slope`` and ``growth`` per time step, each with ``_lower`` and ``_upper``.

        Examples
        --------
        A line that is level for 30 rows, and then rises by 1 a row, has a mean slope
        of a half.

        >>> import numpy as np
        >>> from sktime_cpt import SegmentedTrend
        >>> line = np.maximum(np.arange(61) - 30, 0)
        >>> values = line + np.random.default_rng(0).normal(0, 0.3, 61)
        >>> whole = SegmentedTrend().fit(values).average()
        >>> bool(0.45 < whole["slope_lower"] < 0.5 < whole["slope_upper"] < 0.55)
        True
        """
        check_is_fitted(self)
        fit, series = self._result, self._result.series
        rows = series.positions(np.array([0, len(series.values) - 1]))
        for end, (name, time) in enumerate([("start", start), ("stop", stop)]):
            if time is not None:
                place = series.labels, series.axis, name
                # It is inside if some row is at or before it, and some at or after.
                at, after = (
                    row_of(time, *place, is_after=side) for side in (False, True)
                )
                if after == 0 or at == len(series.labels):
                    raise InputError(f"{name}={time!r} is not inside the record.")
                rows[end] = after - 1 if end else at
        if fit.steps[rows[0]] >= fit.steps[rows[1]]:
            raise InputError("start has to come at least one row before stop.")
        slopes, growths = average_between(fit, rows, 0.95)
        return pd.Series(with_limits("slope", slopes) | with_limits("growth", growths))
