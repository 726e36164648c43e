"""The detector of coefficients that change."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.detector import TakesWeights
from sktime_cpt._estimators.base.estimator import NestedPenalty
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._preprocessing.baseline import state_terms
from sktime_cpt._preprocessing.seasons.periods import PeriodLike
from sktime_cpt._preprocessing.terms import stated_request, warn_unless_timed
from sktime_cpt._regimes.design import Layout
from sktime_cpt._regimes.stages import find_coefficients, shortest_segment
from sktime_cpt._results import descriptions
from sktime_cpt._results.plots import draw_regression
from sktime_cpt._results.regimes import RegressionFindings
from sktime_cpt._results.residual_checks import diagnose_residuals
from sktime_cpt._results.tables import POSITIONS, TIME_BOUNDS
from sktime_cpt._results.words import Calendar, listed
from sktime_cpt._search.penalizer import Rules, make_penalizer
from sktime_cpt._search.penalties import FixedCount, PenaltyFunction, check_penalty
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError, check_flag, check_number
from sktime_cpt._utils.memory import memory_limit
from sktime_cpt._utils.params import OrderLike, Seed, check_seed
from sktime_cpt._utils.warning import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_QUICK_WORK = 2e9  # rows times the cube of the coefficients: about five seconds
_LEAST_RUN = 3  # rows: segment labels come in runs that are longer, on average


class RegressionDetector(NestedPenalty, TakesWeights):
    """Find where a relation changes, and say which of its terms moved.

    The intercept, the slope, the season and each regressor's coefficient may change.
    One that does not move significantly is held across the change, but for the
    intercept. With ``order=0``, ``distribution="gaussian"`` and a `FixedCount`, none is
    held, and the changes are Bai and Perron's least squares breaks.

    Parameters
    ----------
    {penalty}
    target : label or int, optional
        The column of `X` to explain. The others, but for the times, are regressors.
    trend : bool, default=False
        Whether to fit a slope in time.
    period : int, float, str, Timedelta or a list of those, optional
        Fit a season of each length, as in `PenalizedGA`.
    harmonics : int, "all" or "auto", default="auto"
        Each season's number of sine and cosine pairs. "auto" takes as few as will do.
    {order, distribution}
    min_segment_length : int or "auto", default="auto"
        The fewest observed values in a segment. "auto" is two for each coefficient,
        and at least 10, one cycle of the season, and the rows of five times.
    {max_changepoints, nan_policy}
    random_state : int, Generator, RandomState or None, default=0
        Accepted as by the other detectors. The search draws nothing at random.

    Attributes
    ----------
    changepoints_ : ndarray of shape (n_changes,)
        The first row of each new relation.
    changepoint_times_, n_changepoints_, labels_, outliers_, fitted_mean_, ar_coef_
        As in `PenalizedGA`. If `order` is "auto" and the least squares residuals are
        uncorrelated, the noise is taken as independent, and ``ar_coef_`` is empty.
    coef_, coef_stderr_ : pandas.DataFrame
        A row for each segment, and a column for each term. The intercept is where the
        regressors are zero, at the first row's time. The trend is per time step, and a
        season is half its range. What a segment's rows cannot determine is NaN. If a
        regressor has a term's name, the term is put in brackets, as "(trend)".

    Notes
    -----
    Holding the terms that do not move, and the choice of the noise, are our own.

    References
    ----------
    {bai, andrews}

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sktime_cpt import RegressionDetector
    >>> rng = np.random.default_rng(0)
    >>> cold = rng.uniform(0, 20, 300)
    >>> load = rng.normal(50 + np.repeat([3, 2], 150) * cold)
    >>> table = pd.DataFrame({"cold": cold, "load": load})
    >>> RegressionDetector(target="load").fit(table).coef_["cold"].round(1).tolist()
    [3.0, 2.0]
    """

    _summary_columns = (
        *POSITIONS,
        "term",
        "before",
        "after",
        "shift",
        "shift_lower",
        "shift_upper",
        *TIME_BOUNDS,
        "pvalue",
    )

    def __init__(
        self,
        penalty: str | float | PenaltyFunction = "mbic",
        *,
        target: Hashable | None = None,
        trend: bool = False,
        period: PeriodLike = None,
        harmonics: int | str = "auto",
        order: OrderLike = "auto",
        distribution: str = "auto",
        min_segment_length: int | str = "auto",
        max_changepoints: int | None = None,
        nan_policy: str = "raise",
        random_state: Seed = 0,
    ) -> None:
        self.penalty = penalty
        self.target = target
        self.trend = trend
        self.period = period
        self.harmonics = harmonics
        self.order = order
        self.distribution = distribution
        self.min_segment_length = min_segment_length
        self.max_changepoints = max_changepoints
        self.nan_policy = nan_policy
        self.random_state = random_state

    def _check_response(self, X: Any, y: Any) -> None:
        _warn_of_a_response(X, y, self.target)

    def _detect(
        self, series: Observations, weights: Floats | None = None
    ) -> RegressionFindings:
        check_seed(self.random_state)
        penalty, trend = check_penalty(self.penalty), check_flag("trend", self.trend)
        request = stated_request(self.period, self.harmonics)
        if trend or request.periods:
            warn_unless_timed(series)
        baseline = state_terms(series, request, trend=trend)
        baseline = self._treated(baseline, trend=trend, may_rank=False)
        layout = Layout.of(
            baseline, trend=trend, is_sparing=request.harmonics == "auto"
        )
        size, is_gaussian = len(series.values), self._is_gaussian()
        rows = layout.rows(baseline, weights)
        order, length, most = self._checked_limits(
            size, auto=shortest_segment(layout, rows)
        )
        _check_cost(*rows.columns.shape)
        penalizer = make_penalizer(penalty, Rules.of(size, length, most))
        given = None if is_gaussian else baseline.with_outliers()
        ties = not (is_gaussian and isinstance(penalty, FixedCount))
        found = find_coefficients(rows, given, penalizer, order, ties=ties)
        return RegressionFindings.of(baseline.series, layout, *found, length)

    def _store(self, result: RegressionFindings) -> None:
        series, parts = result.series, result.decompose()
        self.coef_ = result.by_term(result.estimates)
        self.coef_stderr_ = result.by_term(result.errors)
        self.outliers_ = series.positions(np.flatnonzero(result.outliers))
        means = parts[["level", "trend", "season", "regressors"]]
        self.fitted_mean_ = means.to_numpy().sum(axis=1)
        self.ar_coef_ = np.trim_zeros(Noise(result.fit.rows.pacf).ar, "b")

    def describe(self) -> str:
        """Put what moved into a paragraph that could go into a report.

        Returns
        -------
        str
            Plain sentences, in the series' own names, times and units.

        Examples
        --------
        >>> from sktime_cpt import RegressionDetector, datasets
        >>> text = RegressionDetector().fit(datasets.load_nile()).describe()
        >>> "The relation changed in 1899" in text
        True
        """
        check_is_fitted(self)
        series, layout, fit = self._result[:3]
        calendar = Calendar(series.labels)
        kinds = dict(zip(layout.names, layout.kinds, strict=True))
        parts = ["a trend"] * bool(self.trend) + descriptions.terms(
            calendar, layout.periods, series
        )
        return descriptions.paragraph(
            descriptions.describe_coefficients(series, self.summary(), calendar, kinds),
            f"The model has {listed(['an intercept', *parts])}.",
            descriptions.noise(float(fit.rows.pacf[:1].sum()), len(self.outliers_)),
            descriptions.failures(self.diagnose()),
        )

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate what moved, with intervals that take the changes as given.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            A row for each change and each ``term`` that moved there: "intercept",
            "trend", "season" or a regressor's name. ``before``, ``after``, ``shift``,
            ``shift_lower`` and ``shift_upper`` are in the units of `coef_`. A season
            that only slips in time has a shift near zero. ``pvalue`` is that of the
            sup-Wald test for a change in any coefficient between the neighbouring
            changes, which allows for the search over its place.

        Examples
        --------
        >>> from sktime_cpt import RegressionDetector, datasets
        >>> table = RegressionDetector().fit(datasets.load_nile()).summary()
        >>> table[["time", "term"]].values.tolist()
        [[1899, 'intercept']]
        """
        check_is_fitted(self)
        table = self._result.summary(check_number("confidence", confidence, 0, 1))
        return table[list(self._summary_columns)]

    def decompose(self) -> pd.DataFrame:
        """Split every row into the effects of the terms, and a residual.

        Returns
        -------
        DataFrame
            On the index of `X`, with ``value``, which is the sum of ``level`` (with the
            other terms at their means), ``trend``, ``season``, ``regressors`` and
            ``residual``. ``outlier`` marks the rows that were set aside.

        Examples
        --------
        >>> from sktime_cpt import RegressionDetector, datasets
        >>> parts = RegressionDetector().fit(datasets.load_nile()).decompose()
        >>> int(parts.loc[1900, "level"].round(-1))
        850
        """
        check_is_fitted(self)
        return self._result.decompose()

    def diagnose(self) -> pd.DataFrame:
        """Check whether the residuals suit the model.

        Returns
        -------
        DataFrame
            As from `InterruptedTimeSeries.diagnose`. Rows that share a time count as
            one, by their mean.

        Examples
        --------
        >>> from sktime_cpt import RegressionDetector, datasets
        >>> checks = RegressionDetector().fit(datasets.load_nile()).diagnose()
        >>> bool(checks["flagged"].any())
        False
        """
        check_is_fitted(self)
        series, layout, fit = self._result[:3]
        noise = fit.rows.noise(fit.residuals * fit.rows.spread)
        changes = fit.bounds[1:-1]
        if ties := fit.rows.ties:
            series = series._replace(rows=series.positions(ties.bounds[:-1]))
            changes = ties.bounds.searchsorted(changes)
        order, has_trend = len(fit.rows.pacf), "trend" in layout.kinds
        table = diagnose_residuals(
            series, noise, changes, order, layout.periods, has_trend=has_trend
        )
        if len(outliers := self.outliers_):
            finding = (
                f"{len(outliers)} set aside, the first at {series.labels[outliers[0]]}"
            )
            table.loc["outliers", ["flagged", "finding"]] = [True, finding]
        return table

    def plot(self, ax: "Axes | None" = None, *, confidence: float = 0.95) -> "Axes":
        """Draw the series and its fit, and below it each coefficient that moved.

        Parameters
        ----------
        {ax, confidence}

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the series. Those of the coefficients share its room.

        Examples
        --------
        >>> from sktime_cpt import RegressionDetector, datasets
        >>> len(RegressionDetector().fit(datasets.load_nile()).plot().figure.axes)
        2
        """
        table, series = self.summary(confidence), self._result.series
        steps = self.coef_, self.coef_stderr_, self.labels_
        return draw_regression(
            ax, series, self.fitted_mean_, self.outliers_, steps, table, confidence
        )


def _warn_of_a_response(X: Any, y: Any, target: Any) -> None:
    """Say so if `y` is no segment labels, since it is ignored."""
    if target is not None or getattr(y, "ndim", isinstance(y, list)) not in (1, 2):
        return
    values = np.asarray(y).ravel()
    if _LEAST_RUN * np.count_nonzero(values[1:] != values[:-1]) > len(values):
        warn(
            "y looks like a response, but is ignored: X itself is analysed. Put the "
            "response in X as a column, and name it in target."
        )


def _check_cost(size: int, width: int) -> None:
    """Refuse, or warn of, so many coefficients that the search cannot be quick."""
    needed = 8 * size * width * width  # the sums of products of the columns, twice
    advice = (
        "Use fewer harmonics or merge rare categories; or, if their coefficients need "
        "not change, use AutoDetector or PenalizedGA."
    )
    cause = f"With {width} coefficients that may change and {size} rows, the search"
    if needed > memory_limit():
        raise InputError(
            f"{cause} would need {needed / 1e9:.1f} GB of memory. {advice}"
        )
    if size * width**3 > _MOST_QUICK_WORK:
        warn(f"{cause} is slow, and needs up to {needed / 1e9:.1f} GB. {advice}")
