"""The detector that needs no arguments."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.params import (
    OrderLike,
    Seed,
    check_flag,
    check_number,
    check_seed,
    refuse,
)
from sktime_cpt._detectors.base import Detection, Detector
from sktime_cpt._detectors.explaining import EDGE_LENGTH, Explainer, Explanation
from sktime_cpt._detectors.limits import check_limits
from sktime_cpt._input.series import Series
from sktime_cpt._input.times import are_years
from sktime_cpt._posterior.periods import find_period
from sktime_cpt._posterior.prior import KINDS
from sktime_cpt._report.calendar import (
    Calendar,
    Period,
    check_harmonics,
    check_period,
    clock_of,
    warn_unless_timed,
)
from sktime_cpt._report.drawing import draw_probability
from sktime_cpt._report.findings import Findings, warn_of_jumps_at_the_ends
from sktime_cpt._report.tables import COLUMNS, shift_errors_of, tabulate_changes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class AutoDetector(Detector):
    """Find the changes in a series, and say how probable each is.

    It has no penalty to choose: it averages over all segmentations and over the
    autocorrelated noise. It finds a season and a trend for itself, follows bends and
    wandering, and allows for outliers and uneven spread.

    Parameters
    ----------
    trend : "auto", bool or "changing", default="auto"
        False is steady levels, and True adds one slope. "changing" lets the slope
        change too, also in a series that wanders. "auto" chooses.
    period : "auto", None, int, float, str or Timedelta, default="auto"
        The length of a season: in steps (12, 365.25), or if `X` has times, as a
        duration ("365.25D", "1D"). None is no season, and "auto" looks for one.
    harmonics : int, "all" or "auto", default="auto"
        The season's number of sine and cosine pairs; see `PenalizedGA`.
    order : int, (int, int) or "auto", default="auto"
        The noise: ``p`` for AR(p), ``(p, q)`` for ARMA, 0 for independent.
    distribution : {"auto", "gaussian"}, default="auto"
        "auto" allows for outliers, heavy tails, ties and uneven spread where the series
        shows them. "gaussian" takes the series as it is.
    min_segment_length : int, default=5
        The fewest observed values in a segment. The first and the last may have 2.
    max_changepoints : int, optional
        The most changes to allow.
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" leaves missing values out. Positions still count every row.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the sampler.

    Attributes
    ----------
    changepoints_ : ndarray of shape (n_changes,)
        The first row after each change. The attributes that every detector has are
        listed under `PenalizedGA`.
    changepoint_probabilities_ : ndarray of shape (n_changes,)
        The probability of a change within the 95% interval of each.
    probability_ : ndarray of shape (n_samples,)
        The probability that a change starts at each row.
    count_probabilities_ : pandas.Series
        The probability of each number of changes.
    trend_ : bool or "changing"
        The trend that was fitted.
    period_ : int, float, Timedelta or None
        The period that was fitted.
    slope_, slope_stderr_ : float
        If `trend_` is True: the slope per time step, and its standard error. If it is
        "changing", `slope_` is the latest slope.
    seasonal_means_, harmonics_
        With a period: as in `PenalizedGA`.

    Examples
    --------
    >>> from sktime_cpt import AutoDetector, datasets
    >>> detector = AutoDetector().fit(datasets.load_nile())
    >>> detector.changepoint_times_.tolist(), detector.trend_, detector.period_
    ([1899], False, None)
    >>> bool(detector.changepoint_probabilities_[0] > 0.9)
    True
    """

    _summary_columns = (*COLUMNS, "probability", "kind", "slope_before", "slope_after")
    _advice = "Two values at a new level make a change, whatever min_segment_length."
    _explanation: Explanation

    def __init__(
        self,
        *,
        trend: bool | str = "auto",
        period: Period = "auto",
        harmonics: int | str = "auto",
        order: OrderLike = "auto",
        distribution: str = "auto",
        min_segment_length: int = 5,
        max_changepoints: int | None = None,
        nan_policy: str = "raise",
        random_state: Seed = 0,
    ) -> None:
        self.trend = trend
        self.period = period
        self.harmonics = harmonics
        self.order = order
        self.distribution = distribution
        self.min_segment_length = min_segment_length
        self.max_changepoints = max_changepoints
        self.nan_policy = nan_policy
        self.random_state = random_state

    def _detect(self, series: Series) -> Detection:
        trend, rng = self._checked_trend(), check_seed(self.random_state)
        size = len(series.values)
        limits = check_limits(
            self.order,
            self.min_segment_length,
            self.max_changepoints,
            size,
            EDGE_LENGTH,
        )
        harmonics, period = check_harmonics(self.harmonics), self._period(series)
        calendar = Calendar(series, True, period, harmonics)
        found = Explainer(series, calendar, limits, self._treat, rng).explain(trend)
        if found.trend or period is not None:
            warn_unless_timed(series)
        attributes = {"trend_": found.trend, "period_": period, "_explanation": found}
        model = found.model
        return Detection(
            found.treatment, model, model.noise, model.variance, attributes, calendar
        )

    def _checked_trend(self) -> bool | str:
        if not isinstance(self.trend, str):
            return check_flag("trend", self.trend)
        if self.trend not in ("auto", "changing"):
            raise refuse("trend", "'auto', False, True or 'changing'", self.trend)
        return self.trend

    def _period(self, series: Series) -> float | pd.Timedelta | None:
        if not (isinstance(self.period, str) and self.period == "auto"):
            return check_period(self.period)
        clock = true_clock = clock_of(series)
        if clock.skips_weekends:
            true_clock = clock_of(series, weekends=True)
        clocks = (
            c._replace(steps=series.observed(c.steps)) for c in (clock, true_clock)
        )
        times = series.axis.times
        is_yearly = times is not None and are_years(times)
        return find_period(series.tamed(), next(clocks), next(clocks), is_yearly)

    def _conclude(self, found: Detection) -> Findings:
        findings = found.attributes["_explanation"].findings or super()._conclude(found)
        if findings.is_curved:
            warn_of_jumps_at_the_ends(findings, self._advice)
        return findings

    def _store_mean(self, found: Detection) -> None:
        super()._store_mean(found)
        series, explanation = self._findings.series, self._explanation
        if explanation.curve is not None:
            self._trend = series.units.difference(explanation.curve)
            self.fitted_mean_ += self._trend
            self.slope_ = float(series.units.difference(explanation.slopes[-1]))
        draws, size = explanation.draws, len(series.values)
        self.probability_ = np.zeros(len(series.raw))
        self.probability_[series.positions(np.arange(size))] = draws.by_position(size)
        self.count_probabilities_ = pd.Series(draws.by_count(), name="probability")
        self.count_probabilities_.index.name = "n_changepoints"
        self.changepoint_probabilities_ = draws.describe(
            found.model.changepoints, 0.95
        )[1]

    def _is_timeless(self) -> bool:
        return self.trend is False and self.period is None

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the changes: when, how large, how probable and of what kind.

        The intervals are from the average over segmentations, so they do not take the
        number of changes as given.

        Parameters
        ----------
        confidence : float, default=0.95
            The level of the intervals.

        Returns
        -------
        DataFrame
            The columns of `PenalizedGA.summary`, and ``probability``, ``kind``
            ("level", "slope" or "both"), ``slope_before`` and ``slope_after`` (per time
            step). Under a changing trend, the means are those at the change.

        Examples
        --------
        >>> from sktime_cpt import AutoDetector, datasets
        >>> AutoDetector().fit(datasets.load_nile()).summary()[["time", "kind"]]
           time   kind
        0  1899  level
        """
        check_is_fitted(self)
        confidence = check_number("confidence", confidence, 0, 1)
        findings, explanation = self._findings, self._explanation
        intervals, _, between = explanation.draws.describe(
            findings.model.changepoints, confidence
        )
        errors = explanation.shift_errors
        errors = shift_errors_of(findings) if errors is None else errors
        errors = np.hypot(errors, np.sqrt(between)) * (
            explanation.kinds != KINDS.index("slope")
        )
        table = tabulate_changes(findings, intervals, errors, confidence)
        slopes: Floats = np.full(len(table) + 1, getattr(self, "slope_", 0.0))
        if explanation.curve is not None:
            slopes = findings.series.units.difference(explanation.slopes)
            for column in ("mean_before", "mean_after"):
                table[column] += np.asarray(self._trend)[self.changepoints_]
        return table.assign(
            probability=self.changepoint_probabilities_,
            kind=np.array(KINDS)[explanation.kinds],
            slope_before=slopes[:-1],
            slope_after=slopes[1:],
        )

    def decompose(self) -> pd.DataFrame:
        """Split every row into its parts, with the probability of a change there.

        Returns
        -------
        DataFrame
            The columns of `PenalizedGA.decompose`, and ``probability``.

        Examples
        --------
        >>> from sktime_cpt import AutoDetector, datasets
        >>> parts = AutoDetector().fit(datasets.load_nile()).decompose()
        >>> int(parts["probability"].idxmax())
        1899
        """
        return super().decompose().assign(probability=self.probability_.copy())

    def plot(self, ax: "Axes | None" = None, *, confidence: float = 0.95) -> "Axes":
        """Draw the series, its fitted mean, its outliers, and each change's chance.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        confidence : float, default=0.95
            The level of the intervals.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. Along the bottom is each row's probability of a change.

        Examples
        --------
        >>> from sktime_cpt import AutoDetector, datasets
        >>> AutoDetector().fit(datasets.load_nile()).plot().get_xlabel()
        'year'
        """
        ax = super().plot(ax, confidence=confidence)
        chances = self.changepoint_probabilities_
        return draw_probability(
            ax, self._findings.series, self.probability_, self.changepoints_, chances
        )
