"""The detector that needs no arguments."""

import re
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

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
    is_number,
    refuse,
)
from sktime_cpt._detectors.base import Detector
from sktime_cpt._detectors.limits import Limits, check_limits
from sktime_cpt._input.series import Observations
from sktime_cpt._noise.treatment import Treatment, treat_around
from sktime_cpt._posterior.averaging import average
from sktime_cpt._posterior.drift import plain_drift
from sktime_cpt._posterior.explanations import Scope
from sktime_cpt._posterior.fitting import MeanFit, SmallestShift, fit_mean
from sktime_cpt._posterior.segments import FLAT, LINES, SLOPED
from sktime_cpt._report.averaged import read_average, tabulate_average
from sktime_cpt._report.cautions import warn_of_bursts
from sktime_cpt._report.drawing import draw_probability, draw_series
from sktime_cpt._report.findings import Findings
from sktime_cpt._report.tables import COLUMNS, tabulate_rows
from sktime_cpt._terms.periods import PeriodLike, check_harmonics, check_periods
from sktime_cpt._terms.terms import Request, Terms, choose_terms, warn_unless_timed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGE_LENGTH = 2  # values that are enough for the first or the last segment
_FEWEST_TO_CHOOSE = 8  # values, beyond the terms: fewer cannot tell shapes apart
_SHAPES = {
    "auto": [FLAT, SLOPED, LINES],
    "changing": [SLOPED, LINES],
    True: [SLOPED],
    False: [FLAT],
}


class AutoDetector(Detector):
    """Find the changes in a series, and say how probable each is.

    It has no penalty to choose: it averages over all segmentations and over the
    autocorrelated noise. A change may be a step, a gradual shift or a bend. It finds
    seasons and a trend for itself, follows a series that wanders, and allows for
    outliers and uneven spread.

    Parameters
    ----------
    trend : "auto", bool or "changing", default="auto"
        False is steady levels, and True adds one slope. "changing" lets the slope
        change too, also in a series that wanders. "auto" chooses.
    period : "auto", None, int, float, str, Timedelta or a list, default="auto"
        The length of each season: in steps (12, 365.25), or if `X` has times, as a
        duration ("365.25D", "1D"). None is no season, and "auto" looks for them.
    harmonics : int, "all" or "auto", default="auto"
        Each season's number of sine and cosine pairs; see `PenalizedGA`.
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
    log : "auto" or bool, default="auto"
        Whether to analyse the logarithms. "auto" does where the values are positive and
        the season plainly grows with the level. Results are in the series' own units.
    target : label or int, optional
        The column of `X` to analyse; the others are regressors. See `PenalizedGA`.
    min_shift : float or str, optional
        The smallest change of level to report: in the series' units, or as a share of
        the level before it, such as "5%". Smaller ones stay in the fitted trend.

    Attributes
    ----------
    changepoints_ : ndarray of shape (n_changes,)
        The first row after each change; for a gradual one, the row at which it is half
        done. The attributes that every detector has are listed under `PenalizedGA`.
    changepoint_probabilities_ : ndarray of shape (n_changes,)
        The probability of a change within the 95% interval of each.
    probability_ : ndarray of shape (n_samples,)
        The probability of a change at each row.
    count_probabilities_ : pandas.Series
        The probability of each number of changes.
    trend_ : bool or "changing"
        The trend that was fitted.
    log_ : bool
        Whether the logarithms were analysed.
    slope_, slope_stderr_ : float
        If `trend_` is True: the slope per time step, and its standard error. If it is
        "changing", or with `log_`, `slope_` is the latest slope.
    periods_, period_, seasonal_means_, harmonics_, coef_, coef_stderr_
        As in `PenalizedGA`. With `log_`, they hold at the series' mean level.

    Examples
    --------
    >>> from sktime_cpt import AutoDetector, datasets
    >>> detector = AutoDetector().fit(datasets.load_nile())
    >>> detector.changepoint_times_.tolist(), detector.trend_, detector.period_
    ([1899], False, None)
    >>> bool(detector.changepoint_probabilities_[0] > 0.9)
    True
    """

    _summary_columns = (
        *COLUMNS,
        *("probability", "kind", "slope_before", "slope_after"),
        *("duration", "relative_shift"),
    )
    _is_automatic = True
    _end_advice = (
        "Two values at a new level make a change, whatever min_segment_length."
    )
    _walk_advice = "trend='auto'"
    _fit: MeanFit
    probability_: Floats
    changepoint_probabilities_: Floats

    def __init__(
        self,
        *,
        trend: bool | str = "auto",
        period: PeriodLike = "auto",
        harmonics: int | str = "auto",
        order: OrderLike = "auto",
        distribution: str = "auto",
        min_segment_length: int = 5,
        max_changepoints: int | None = None,
        nan_policy: str = "raise",
        random_state: Seed = 0,
        log: bool | str = "auto",
        target: Hashable | None = None,
        min_shift: float | str | None = None,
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
        self.log = log
        self.target = target
        self.min_shift = min_shift

    def _detect(self, series: Observations) -> Findings:
        """Choose the terms, treat the noise, average, fit, and report: each once."""
        shapes, rng = self._checked_shapes(), check_seed(self.random_state)
        smallest, size = _check_min_shift(self.min_shift), len(series.values)
        limits = check_limits(
            self.order,
            self.min_segment_length,
            self.max_changepoints,
            size,
            _EDGE_LENGTH,
        )
        terms = choose_terms(series, self._request())
        series, times = terms.series, series.observed(terms.steps)
        scope = _scope(shapes, limits, terms)
        treatment = self._treat_around(terms, times, scope)
        scope = scope._replace(is_rough=treatment.scale is not None)
        found = average(treatment.values, times, scope, rng)
        may_curve = LINES in shapes
        fit = fit_mean(
            treatment.series, terms, found, limits.order, smallest, may_curve=may_curve
        )
        if found.answer.shape != FLAT or terms.seasons:
            warn_unless_timed(series)
        is_changing = self.trend == "changing" or fit.is_changing
        return read_average(treatment, terms, fit, is_changing=is_changing)

    def _checked_shapes(self) -> list[int]:
        if not isinstance(self.trend, str):
            return _SHAPES[check_flag("trend", self.trend)]
        if self.trend not in _SHAPES:
            raise refuse("trend", "'auto', False, True or 'changing'", self.trend)
        return _SHAPES[self.trend]

    def _request(self) -> Request:
        periods = None if _is_auto(self.period) else check_periods(self.period)
        if isinstance(self.log, str) and not _is_auto(self.log):
            raise refuse("log", "'auto', True or False", self.log)
        log = None if _is_auto(self.log) else check_flag("log", self.log)
        harmonics = check_harmonics(self.harmonics)
        return Request(periods, harmonics, not self._is_gaussian(), log)

    def _treat_around(self, terms: Terms, times: Floats, scope: Scope) -> Treatment:
        """Return the treatment, whose stand-in is without the terms."""
        series, held = terms.series, terms.pilot_mean
        if self._is_gaussian():
            values = series.within_precision()[0] - held
            return Treatment.none(series)._replace(values=values)
        return treat_around(
            series,
            held,
            lambda values: plain_drift(values, times, scope),
            scope.min_length,
            scope.edge_length,
        )

    def _warn(self, findings: Findings) -> None:
        super()._warn(findings)
        warn_of_bursts(findings, self.min_segment_length)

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
            step), and ``duration``: the rows from the old level to the new, which is 1
            for a step. Under a changing trend or logarithms, the means are those at
            the change.

        Examples
        --------
        >>> from sktime_cpt import AutoDetector, datasets
        >>> AutoDetector().fit(datasets.load_nile()).summary()[["time", "kind"]]
           time   kind
        0  1899  level
        """
        check_is_fitted(self)
        confidence = check_number("confidence", confidence, 0, 1)
        chances = self.changepoint_probabilities_
        table = tabulate_average(self._findings, self._fit, chances, confidence)
        return table[list(self._summary_columns)]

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
        check_is_fitted(self)
        return tabulate_rows(self._findings, probability=self.probability_)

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
        table = self.summary(confidence)
        ax, places = draw_series(ax, self._findings, table, confidence)
        return draw_probability(ax, places, self.probability_, table)


def _is_auto(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "auto"


def _scope(shapes: list[int], limits: Limits, terms: Terms) -> Scope:
    n_held = terms.design(trend=False).n_free
    if len(terms.series.values) <= _FEWEST_TO_CHOOSE + n_held:
        shapes = shapes[:1]
    order, length, most = limits
    return Scope(shapes, order, length, min(_EDGE_LENGTH, length), most, n_held)


def _check_min_shift(min_shift: Any) -> SmallestShift:
    if min_shift is None:
        return SmallestShift()
    if is_number(min_shift) and 0 <= min_shift < np.inf:
        return SmallestShift(size=float(min_shift))
    if isinstance(min_shift, str) and re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", min_shift):
        return SmallestShift(share=float(min_shift[:-1]) / 100)
    allowed = "None, a number of at least 0, or a share such as '5%'"
    raise refuse("min_shift", allowed, min_shift)
