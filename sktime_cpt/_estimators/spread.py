"""The detector of changes in the size of the noise."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.detector import Detector
from sktime_cpt._estimators.base.estimator import NestedPenalty
from sktime_cpt._io.series import Observations
from sktime_cpt._preprocessing.baseline import hold_terms
from sktime_cpt._preprocessing.seasons.periods import (
    PeriodLike,
    calendar_cycles,
    check_periods,
)
from sktime_cpt._preprocessing.terms import Request
from sktime_cpt._regimes.innovations import innovations_of
from sktime_cpt._regimes.spreads import find_spreads
from sktime_cpt._results import descriptions
from sktime_cpt._results.plots import draw_band
from sktime_cpt._results.regimes import SpreadFindings
from sktime_cpt._results.tables import POSITIONS, TIME_BOUNDS
from sktime_cpt._search.penalizer import Rules, make_penalizer
from sktime_cpt._search.penalties import PenaltyFunction, check_penalty
from sktime_cpt._utils.checks import check_number
from sktime_cpt._utils.params import OrderLike, Seed, check_seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SpreadDetector(NestedPenalty, Detector):
    """Find where a series gets calmer or more volatile, whatever its mean does.

    It removes the seasons, the levels and the correlation, and then partitions the
    sizes of the innovations. It allows for spikes, heavy tails, calm and volatile days
    that come in clusters, and a season in the spread.

    Parameters
    ----------
    {penalty}
    period : "auto", None, int, float, str, Timedelta or a list, default="auto"
        The seasons, as in `AutoDetector`. They may be in the mean or in the spread.
    {order}
    min_segment_length : int, default=10
        The fewest observed values in a segment.
    {max_changepoints, nan_policy}
    random_state : int, Generator, RandomState or None, default=0
        Accepted as by the other detectors. The search draws nothing at random.

    Attributes
    ----------
    changepoints_ : ndarray of shape (n_changes,)
        The first row with each new spread.
    changepoint_times_, n_changepoints_, labels_
        As in `PenalizedGA`.
    segment_spreads_ : ndarray of shape (n_changes + 1,)
        The standard deviation of the innovations in each segment, without spikes.

    Notes
    -----
    The published test is for independent Gaussian values. The gamma cost, and its
    allowance for tails and clusters, are our own.

    References
    ----------
    {inclan}

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_cpt import SpreadDetector
    >>> returns = np.random.default_rng(0).normal(0, np.repeat([1, 4], 200))
    >>> SpreadDetector().fit(returns).segment_spreads_.round()
    array([1., 4.])
    """

    _may_stick = False  # a spread that falls to nothing is what is looked for
    _summary_columns = (
        *POSITIONS,
        "spread_before",
        "spread_after",
        "ratio",
        "ratio_lower",
        "ratio_upper",
        *TIME_BOUNDS,
    )

    def __init__(
        self,
        penalty: str | float | PenaltyFunction = "mbic",
        *,
        period: PeriodLike = "auto",
        order: OrderLike = "auto",
        min_segment_length: int = 10,
        max_changepoints: int | None = None,
        nan_policy: str = "raise",
        random_state: Seed = 0,
    ) -> None:
        self.penalty = penalty
        self.period = period
        self.order = order
        self.min_segment_length = min_segment_length
        self.max_changepoints = max_changepoints
        self.nan_policy = nan_policy
        self.random_state = random_state

    def _detect(self, series: Observations) -> SpreadFindings:
        check_seed(self.random_state)
        penalty, size = check_penalty(self.penalty), len(series.values)
        order, length, most = self._checked_limits(size)
        is_auto = isinstance(self.period, str) and self.period == "auto"
        request = Request(None if is_auto else check_periods(self.period), "auto")
        # The noise is left as it is, since its unevenness is what is looked for.
        baseline = hold_terms(series, request)
        terms, rest = baseline.terms, baseline.gaussianised
        assert terms is not None
        innovations, residuals, ratio = innovations_of(rest, terms.times, order)
        cycles = [season.cycle for season in terms.seasons]
        cycles += calendar_cycles(terms.clock, series.rows) if is_auto else []
        is_live = np.diff(series.observed(series.raw), prepend=np.nan) != 0.0
        penalizer = make_penalizer(penalty, Rules.of(size, length, most))
        spreads = find_spreads(innovations, is_live, cycles, penalizer)
        values, units = series.within_precision()
        series = series._replace(values=values, units=units)
        return SpreadFindings(series, spreads, values - residuals, ratio)

    def _store(self, result: SpreadFindings) -> None:
        self.segment_spreads_ = result.series.units.difference(
            result.spreads.deviations
        )

    def describe(self) -> str:
        """Put the changes of spread into a paragraph that could go into a report.

        Returns
        -------
        str
            Plain sentences, in the series' own names, times and units.

        Examples
        --------
        >>> from sktime_cpt import SpreadDetector, datasets
        >>> SpreadDetector().fit(datasets.load_nile()).describe().split(". ")[1]
        'No change was found'
        """
        check_is_fitted(self)
        return descriptions.describe_spreads(self._result.series, self.summary())

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the changes, with intervals that take their number as given.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            A row per change, with ``position``, ``time``, ``position_lower``,
            ``position_upper``, ``spread_before``, ``spread_after``, and their ``ratio``
            with ``ratio_lower`` and ``ratio_upper``. ``time_lower`` and ``time_upper``
            are the position's interval as times.

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_cpt import SpreadDetector
        >>> returns = np.random.default_rng(0).normal(0, np.repeat([1, 4], 200))
        >>> SpreadDetector().fit(returns).summary()["ratio"].round().tolist()
        [4.0]
        """
        check_is_fitted(self)
        table = self._result.summary(check_number("confidence", confidence, 0, 1))
        return table[list(self._summary_columns)]

    def plot(self, ax: "Axes | None" = None, *, confidence: float = 0.95) -> "Axes":
        """Draw the series, a band of two deviations about its mean, and the changes.

        Parameters
        ----------
        {ax, confidence}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from sktime_cpt import SpreadDetector, datasets
        >>> SpreadDetector().fit(datasets.load_nile()).plot().get_xlabel()
        'year'
        """
        table, (centre, widths) = self.summary(confidence), self._result.band()
        return draw_band(ax, self._result.series, centre, widths, table, confidence)
