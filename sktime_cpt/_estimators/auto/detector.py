"""The detector that needs no arguments."""

import copy
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from sktime_cpt._estimators.auto.drift import treat_around_drift
from sktime_cpt._estimators.auto.fitting import TRENDS, fit_average
from sktime_cpt._estimators.auto.sampler.explanations import Scope
from sktime_cpt._estimators.base.level_detector import LevelDetector
from sktime_cpt._io.series import Observations
from sktime_cpt._preprocessing.baseline import hold_terms
from sktime_cpt._preprocessing.seasons.periods import (
    PeriodLike,
    check_harmonics,
    check_periods,
)
from sktime_cpt._preprocessing.terms import Request
from sktime_cpt._results.cautions import warn_of_bursts
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.smallest_shift import SmallestShift
from sktime_cpt._results.tables import COLUMNS, TIME_BOUNDS
from sktime_cpt._utils.checks import (
    check_choice,
    check_flag,
    is_number,
    refuse,
)
from sktime_cpt._utils.params import MAX_SAMPLES, OrderLike, Seed, check_seed
from sktime_cpt._utils.warning import held_warnings

_EDGE_LENGTH = 2  # values that are enough for the first or the last segment


class AutoDetector(LevelDetector):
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
    {harmonics, order, distribution}
    min_segment_length : int, default=5
        The fewest observed values in a segment. The first and the last may have 2.
    {max_changepoints, nan_policy, random_state}
    log : "auto" or bool, default="auto"
        Whether to analyse the logarithms. "auto" does if the values are positive, and
        either grow by a steady percentage or have a season that grows with the level.
        Results are in the series' own units.
    {target}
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
    wanders_ : bool
        Whether the noise is so near a random walk that there are no steady levels.
    log_ : bool
        Whether the logarithms were analysed.
    slope_, slope_stderr_ : float
        If `trend_` is True: the slope per time step, and its standard error. If it is
        "changing", or with `log_`, `slope_` is the latest slope. In a series that
        wanders, that is its drift, or else the slope of a line across the last segment.
    periods_, period_, seasonal_means_, harmonics_, coef_, coef_stderr_
        As in `PenalizedGA`. With `log_`, they hold at the series' mean level.

    Notes
    -----
    Averaging over segmentations is published, as is a prior that is zero at no effect.
    The model of ramps and bends in AR noise, its prior and the choice of terms are our
    own.

    References
    ----------
    {barry, green, johnson}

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
        *("duration", "relative_shift", *TIME_BOUNDS),
    )
    _is_automatic = True
    _end_advice = "A change needs two or more values that agree on a new level."
    _walk_advice = "trend='auto'"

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

    def _detect(self, series: Observations) -> Fit:
        trend, rng = self._checked_trend(), check_seed(self.random_state)
        smallest = self._smallest_shift()
        order, length, most = self._checked_limits(len(series.values), _EDGE_LENGTH)
        scope = Scope(TRENDS[trend], order, length, min(_EDGE_LENGTH, length), most)
        baseline = hold_terms(series, request := self._request())
        if not self._is_gaussian():
            baseline = treat_around_drift(baseline, request, scope)
        return fit_average(baseline, scope, smallest, rng)

    def _check_parameters(self) -> None:
        """Refuse bad settings before there are rows enough to fit."""
        check_choice("nan_policy", self.nan_policy, ("raise", "omit"))
        with held_warnings():
            self._checked_limits(MAX_SAMPLES)
        self._checked_trend(), self._request(), self._is_gaussian()
        self._smallest_shift(), check_seed(copy.deepcopy(self.random_state or 0))

    def _smallest_shift(self) -> SmallestShift:
        return _check_min_shift(self.min_shift)

    def _checked_trend(self) -> bool | str:
        if not isinstance(self.trend, str):
            return check_flag("trend", self.trend)
        if self.trend not in TRENDS:
            raise refuse("trend", "'auto', False, True or 'changing'", self.trend)
        return self.trend

    def _request(self) -> Request:
        periods = None if _is_auto(self.period) else check_periods(self.period)
        if isinstance(self.log, str) and not _is_auto(self.log):
            raise refuse("log", "'auto', True or False", self.log)
        log = None if _is_auto(self.log) else check_flag("log", self.log)
        harmonics = check_harmonics(self.harmonics)
        return Request(periods, harmonics, log)

    def _warn(self, fit: Fit) -> None:
        super()._warn(fit)
        warn_of_bursts(fit, self.min_segment_length)


def _is_auto(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "auto"


def _check_min_shift(min_shift: Any) -> SmallestShift:
    if min_shift is None:
        return SmallestShift()
    if is_number(min_shift) and 0 <= min_shift < np.inf:
        return SmallestShift(size=float(min_shift))
    if isinstance(min_shift, str) and re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", min_shift):
        return SmallestShift(share=float(min_shift[:-1]) / 100)
    allowed = "None, a number of at least 0, or a share such as '5%'"
    raise refuse("min_shift", allowed, min_shift)
