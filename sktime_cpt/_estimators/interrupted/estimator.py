"""The estimator of effects at known times."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.estimator import SeriesEstimator
from sktime_cpt._estimators.interrupted.dates import event_rows
from sktime_cpt._estimators.interrupted.effects import EFFECTS, Design, Effects
from sktime_cpt._estimators.interrupted.response import Response
from sktime_cpt._estimators.interrupted.totals import expected_values, measure_totals
from sktime_cpt._io.series import Observations
from sktime_cpt._io.tables import frames
from sktime_cpt._io.tables.regressors import as_frame
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.choosing import terms_for_search
from sktime_cpt._preprocessing.seasons.periods import PeriodLike
from sktime_cpt._preprocessing.terms import Terms, stated_request, warn_unless_timed
from sktime_cpt._results import descriptions
from sktime_cpt._results.diagnostics import skipped, tested
from sktime_cpt._results.plots import draw_effects, draw_total
from sktime_cpt._results.residual_checks import diagnose_residuals
from sktime_cpt._results.tables import with_limits
from sktime_cpt._results.words import Calendar, counted, listed
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import (
    check_choice,
    check_flag,
    check_number,
    refuse,
)
from sktime_cpt._utils.params import OrderLike, check_order
from sktime_cpt._utils.threads import on_one_thread
from sktime_cpt._utils.warning import ModelWarning, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class InterruptedTimeSeries(SeriesEstimator):
    """Measure the effect of events whose times are known.

    This is segmented regression in autocorrelated noise. Its intervals allow for the
    error in the estimate of that noise, so they hold their level in short series too.

    Parameters
    ----------
    at : label, position or a list of those
        When each event begins: a label of the index, for which text serves as a date,
        or a position if `X` has no times. The first row at or after it is affected.
    effect : {"level", "slope", "both"}, default="level"
        What an event may change.
    trend : bool, default=True
        Whether there is a linear trend that would have gone on without the events.
    period : int, float, str, Timedelta or a list of those, optional
        Fit a season of each length, as in `PenalizedGA`.
    {harmonics}
    log : bool, default=False
        Whether to model the logarithms, so that an effect is a factor.
    {target}
    exposure : label or int, optional
        The column of the population or the time at risk. The `target` is then counts,
        and the model is of the logarithm of their rate, with any overdispersion.
    {order, nan_policy}
    control : label, int or a pair of those, optional
        The column of a series that the event did not touch. With an `exposure`, it is a
        pair of columns: counts and exposure. The effect is then what the `target` did
        beyond the control: a difference, or with `log` or an `exposure`, a ratio.

    Attributes
    ----------
    changepoints_ : ndarray of shape (n_events,)
        The first row of each event, in order.
    changepoint_times_ : pandas.Index
        The labels of those rows.
    fitted_mean_ : ndarray of shape (n_samples,)
        The mean of each row. With `log`, it is the median.
    outliers_ : ndarray of int
        The rows that lie far from it. They are warned of, but stay in the fit.
    ar_coef_ : ndarray
        The coefficients of the noise. ARMA noise is fitted as a long AR.
    coef_, coef_stderr_ : pandas.Series
        Each regressor's coefficient, and its standard error. With `log` or an
        `exposure`, they are on the scale of the logarithms.

    Notes
    -----
    The model is the usual one. Mixing its intervals over the autocorrelation is our own
    choice.

    References
    ----------
    {lopez}

    Examples
    --------
    >>> from sktime_cpt import InterruptedTimeSeries, datasets
    >>> dam = InterruptedTimeSeries(1899, trend=False).fit(datasets.load_nile())
    >>> dam.summary()[["ratio", "ratio_lower", "ratio_upper"]].round(2)
       ratio  ratio_lower  ratio_upper
    0   0.77         0.72         0.83
    """

    _may_stick = False

    def __init__(
        self,
        at: Any,
        *,
        effect: str = "level",
        trend: bool = True,
        period: PeriodLike = None,
        harmonics: int | str = "auto",
        log: bool = False,
        target: Hashable | None = None,
        exposure: Hashable | None = None,
        order: OrderLike = "auto",
        nan_policy: str = "raise",
        control: Any = None,
    ) -> None:
        self.at = at
        self.effect = effect
        self.trend = trend
        self.period = period
        self.harmonics = harmonics
        self.log = log
        self.target = target
        self.exposure = exposure
        self.order = order
        self.nan_policy = nan_policy
        self.control = control

    @on_one_thread
    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Measure the effects.

        Parameters
        ----------
        {X, y}

        Returns
        -------
        self
            The fitted estimator.
        """
        effect = check_choice("effect", self.effect, EFFECTS)
        trend = check_flag("trend", self.trend)
        request = stated_request(self.period, self.harmonics)
        given = self._read(X)
        series = (response := self._response(X, given)).series
        rows = event_rows(self.at, series)
        order = check_order(self.order, len(series.values))
        if trend or request.periods or effect != "level":
            warn_unless_timed(series)
        terms = terms_for_search(series, request, trend=trend or effect != "level")
        design = Design.of(
            Baseline.untreated(series)._replace(terms=terms), rows, effect, trend=trend
        )
        self._effects = Effects(response, design, order, has_trend=trend)
        self._periods = tuple(season.cycle.period for season in terms.seasons)
        self.changepoints_, self.changepoint_times_ = rows.copy(), series.labels[rows]
        self.fitted_mean_ = self._effects.fitted()
        self.outliers_ = self._effects.outliers()
        self.ar_coef_ = Noise(self._effects.posterior.pacf).ar
        self._store_coefficients(terms)
        self._store_features(X, given)
        if count := len(self.outliers_):
            warn(
                f"X has {count} outlier(s), the first at "
                f"{series.labels[self.outliers_[0]]}, which may distort the effect. "
                "See outliers_: set errors to NaN with nan_policy='omit', or mark real "
                "events with a regressor.",
                ModelWarning,
            )
        return self

    def _response(self, X: Any, series: Observations) -> Response:
        """Check the columns that have roles, and return what is to be modelled."""
        is_log, has_exposure = check_flag("log", self.log), self.exposure is not None
        if self.target is None and (has_exposure or self.control is not None):
            raise refuse("target", "a column, given an exposure or a control", None)
        controls = [] if self.control is None else [self.control]
        if controls and has_exposure:
            if not isinstance(self.control, tuple | list) or len(self.control) != 2:
                raise refuse("control", "a pair (counts, exposure)", self.control)
            controls = list(self.control)
        if series.axis.times is not None and not series.axis.times.is_unique:
            warn(
                "Some rows of X share a time, and all are read as one series. If they "
                "are two groups, give each a column, and name one as the control."
            )
        names = as_frame(X).columns if self.target is not None else pd.Index([])
        controls = [frames.label_of("control", one, names) for one in controls]
        exposure = (
            frames.label_of("exposure", self.exposure, names) if has_exposure else None
        )
        return Response.of(self._readings(series), exposure, controls, is_log=is_log)

    def _store_coefficients(self, terms: Terms) -> None:
        """Store each regressor's. One that repeats others has 0, and no error."""
        effects, found = self._effects, terms.regressors
        names = pd.Index([] if found is None else found.names, tupleize_cols=False)
        self.coef_, self.coef_stderr_ = pd.Series(0.0, names), pd.Series(np.nan, names)
        if found is not None:
            is_used, mixture = found.weights.any(axis=1), effects.posterior.mixture
            own = effects.design.roles == "regressors"
            variances = mixture.weights @ (
                mixture.scales**2 + (mixture.centres - mixture.mean) ** 2
            )
            # The design's columns are standardised.
            units = effects.response.difference(1.0) / found.columns[is_used][
                :, effects.rows
            ].std(axis=1)
            self.coef_[is_used] = units * mixture.mean[np.flatnonzero(own)]
            self.coef_stderr_[is_used] = units * np.sqrt(variances[np.flatnonzero(own)])

    def describe(self) -> str:
        """Put the effects into a paragraph that could go into a report.

        Returns
        -------
        str
            Plain sentences, in the series' own names, times and units.

        Examples
        --------
        >>> from sktime_cpt import InterruptedTimeSeries, datasets
        >>> dam = InterruptedTimeSeries(1899, trend=False).fit(datasets.load_nile())
        >>> "or -23%" in dam.describe()
        True
        """
        check_is_fitted(self)
        effects, series = self._effects, self._effects.series
        calendar = Calendar(series.labels, effects.design.steps)
        is_log = effects.response.is_log
        parts = ["a level", *["a trend"] * effects.has_trend]
        parts += descriptions.terms(calendar, self._periods, series)
        scale = (
            " of the rate"
            if effects.response.exposure is not None
            else " of the logarithms" * is_log
        )
        beyond = ", all beyond those of the control" * bool(
            effects.response.control.any()
        )
        rows = self.summary().to_dict("records")
        return descriptions.paragraph(
            descriptions.opening(series, calendar),
            *(
                descriptions.describe_effect(row, calendar, is_log=is_log)
                for row in rows
            ),
            f"The model{scale} has {listed(parts)}{beyond}.",
            descriptions.noise(float(effects.posterior.pacf[:1].sum()), None),
            f"The fit includes {counted(len(self.outliers_), 'outlier')}."
            * bool(len(self.outliers_)),
            descriptions.failures(self.diagnose()),
        )

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the effect of each event.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            A row per event, with ``position``, ``time``, and then ``shift``,
            ``slope_change`` and ``ratio``, each with ``_lower`` and ``_upper``.
            ``pvalue`` tests all that the event may change, against no effect.

            The ratio is of the level just after to what it would have been, without
            the season. It is NaN if that level may be zero, as is whatever `effect`
            leaves out. With an `exposure`, the shift is of the rate. The change of
            slope is per time step; with `log` or an `exposure` it is a share, so that
            0.01 is 1% more growth in each step.

            Last come ``slope_before`` and ``slope_after``, in the same units and with
            their limits. With a `control`, they are slopes beyond the control's.

        Examples
        --------
        >>> from sktime_cpt import InterruptedTimeSeries, datasets
        >>> dam = InterruptedTimeSeries(1899, trend=False).fit(datasets.load_nile())
        >>> dam.summary()["shift"].round(-1).tolist()
        [-250.0]
        """
        check_is_fitted(self)
        confidence = check_number("confidence", confidence, 0, 1)
        effects = self._effects
        rows, events = effects.design.rows, range(len(effects.design.rows))
        found = [effects.of_event(event, confidence) for event in events]
        columns = {
            "position": rows,
            "time": effects.series.labels[rows].to_flat_index(),
        }
        for name in found[0]:
            columns |= with_limits(name, np.transpose([one[name] for one in found]))
        pvalues = [effects.posterior.pvalue(effects.design.own(k)) for k in events]
        table = pd.DataFrame(columns)
        table.insert(table.columns.get_loc("slope_before"), "pvalue", pvalues)
        return table

    @on_one_thread
    def effects(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate each value less its forecast from the rows before the first event.

        This assumes no shape for the effect, so it suits one that builds up or fades.
        It does assume that the earlier level, trend and season would have gone on.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            A row for each row of `X` from the first event on, with ``effect`` and its
            running ``total`` and ``mean``, each with ``_lower`` and ``_upper``. With an
            `exposure`, they are in cases. A missing value adds nothing to the total.

        Examples
        --------
        >>> from sktime_cpt import InterruptedTimeSeries, datasets
        >>> dam = InterruptedTimeSeries(1899, trend=False).fit(datasets.load_nile())
        >>> int(dam.effects()["mean"].iloc[-1].round(-1))
        -250
        """
        check_is_fitted(self)
        effects, columns = self._effects, dict[str, Floats]()
        totals = measure_totals(effects, check_number("confidence", confidence, 0, 1))
        for name, values in totals.items():
            columns |= with_limits(name, values)
        first, index = effects.design.rows[0], effects.series.index
        table = pd.DataFrame(columns, effects.rows[effects.rows >= first])
        table = table.reindex(range(first, len(index))).set_axis(index[first:])
        return table.assign(**table.iloc[:, 3:].ffill())

    @on_one_thread
    def decompose(self) -> pd.DataFrame:
        """Set each row beside what it would have been, had nothing happened.

        The expected values and their limits come from the rows before the first event
        alone, if those are enough. With ``trend=False`` this is a control chart.

        Returns
        -------
        DataFrame
            On the index of `X`, with ``value``, ``fitted``, and ``expected`` with
            ``expected_lower`` and ``expected_upper``: the 95% limits for one value.
            With an `exposure`, all are counts.

        Examples
        --------
        >>> from sktime_cpt import InterruptedTimeSeries, datasets
        >>> dam = InterruptedTimeSeries(1899, trend=False).fit(datasets.load_nile())
        >>> int(dam.decompose().loc[1950, "expected"].round(-2))
        1100
        """
        check_is_fitted(self)
        effects = self._effects
        columns = {"value": effects.series.given, "fitted": effects.fitted()}
        columns |= with_limits("expected", expected_values(effects, 0.95))
        return pd.DataFrame(columns, index=effects.series.index, copy=True)

    def diagnose(self) -> pd.DataFrame:
        """Check whether the residuals suit the model.

        Returns
        -------
        DataFrame
            A row for each of ``autocorrelation``, ``season``, ``trend``, ``outliers``,
            ``unit_root``, ``spread`` and ``other_changes``, with the columns of
            `PenalizedGA.diagnose`. The last row, ``shape``, tests whether the effect
            needs the step or the change of slope that `effect` leaves out.

        Examples
        --------
        >>> from sktime_cpt import InterruptedTimeSeries, datasets
        >>> dam = InterruptedTimeSeries(1899, trend=False).fit(datasets.load_nile())
        >>> bool(dam.diagnose()["flagged"].any())
        False
        """
        check_is_fitted(self)
        effects, series = self._effects, self._effects.series
        table = diagnose_residuals(
            series,
            effects.residuals,
            effects.rows.searchsorted(effects.design.rows),
            len(effects.posterior.pacf),
            self._periods,
            has_trend=effects.has_trend,
        )
        check = skipped("both a step and a slope are in the model")
        if len(effects.design.kinds) == 1:
            finding = "the effect has another shape than was fitted"
            advice = "effect='both', or effects(), which assumes no shape"
            check = tested(np.nan, effects.other_shape(), finding, advice)
        table.loc["shape"] = list(check)
        return table

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the series, its fit, and what was expected had nothing happened.

        Parameters
        ----------
        {ax}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from sktime_cpt import InterruptedTimeSeries, datasets
        >>> InterruptedTimeSeries(1899).fit(datasets.load_nile()).plot().get_xlabel()
        'year'
        """
        parts, effects = self.decompose(), self._effects
        return draw_effects(ax, effects.series, parts, effects.design.rows)

    def plot_effects(
        self, ax: "Axes | None" = None, *, confidence: float = 0.95
    ) -> "Axes":
        """Draw the running total of `effects`, with its interval.

        Parameters
        ----------
        {ax, confidence}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from sktime_cpt import InterruptedTimeSeries, datasets
        >>> dam = InterruptedTimeSeries(1899, trend=False).fit(datasets.load_nile())
        >>> dam.plot_effects().get_xlabel()
        'year'
        """
        return draw_total(
            ax, self._effects.series, self.effects(confidence), confidence
        )
