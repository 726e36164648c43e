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
from sktime_cpt._io.series import Observations, standardise
from sktime_cpt._io.tables import frames as tables
from sktime_cpt._io.tables.regressors import Regressors, as_frame
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.choosing import terms_for_search
from sktime_cpt._preprocessing.seasons.periods import (
    PeriodLike,
    check_harmonics,
    check_periods,
)
from sktime_cpt._preprocessing.terms import Request, warn_unless_timed
from sktime_cpt._results.plots import draw_effects
from sktime_cpt._results.residual_checks import diagnose_residuals
from sktime_cpt._results.tables import with_limits
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import check_choice, check_flag, check_number, refuse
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
        effect, trend = (
            check_choice("effect", self.effect, EFFECTS),
            check_flag("trend", self.trend),
        )
        request = Request(check_periods(self.period), check_harmonics(self.harmonics))
        is_log = check_flag("log", self.log)
        if self.exposure is not None and self.target is None:
            raise refuse("target", "the column of counts, given an exposure", None)
        given = series = self._read(X)
        exposure = None
        if self.exposure is not None:
            name = tables.label_of("exposure", self.exposure, as_frame(X).columns)
            series, exposure = _as_rates(series, name)
        elif is_log:
            series = series.logged()
        rows, order = (
            event_rows(self.at, series),
            check_order(self.order, len(series.values)),
        )
        if trend or request.periods or effect != "level":
            warn_unless_timed(series)
        terms = terms_for_search(series, request, trend=trend or effect != "level")
        design = Design.of(
            Baseline.untreated(series)._replace(terms=terms), rows, effect, trend=trend
        )
        self._effects = Effects(series, exposure, design, order, has_trend=trend)
        self._periods = tuple(season.cycle.period for season in terms.seasons)
        self.changepoints_, self.changepoint_times_ = rows.copy(), series.labels[rows]
        self.fitted_mean_ = self._effects.fitted()
        self.outliers_ = self._effects.outliers()
        self.ar_coef_ = Noise(self._effects.posterior.pacf).ar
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

        Examples
        --------
        >>> from sktime_cpt import InterruptedTimeSeries, datasets
        >>> dam = InterruptedTimeSeries(1899, trend=False).fit(datasets.load_nile())
        >>> dam.summary()["shift"].round(-1).tolist()
        [-250.0]
        """
        check_is_fitted(self)
        confidence, effects = (
            check_number("confidence", confidence, 0, 1),
            self._effects,
        )
        rows, events = effects.design.rows, range(len(effects.design.rows))
        found = [effects.of_event(event, confidence) for event in events]
        columns = {
            "position": rows,
            "time": effects.series.labels[rows].to_flat_index(),
        }
        for name in found[0]:
            columns |= with_limits(name, np.transpose([one[name] for one in found]))
        pvalues = [effects.posterior.pvalue(effects.design.own(k)) for k in events]
        return pd.DataFrame(columns | {"pvalue": pvalues})

    @on_one_thread
    def decompose(self) -> pd.DataFrame:
        """Set each row beside what it would have been, had nothing happened.

        With ``trend=False`` this is a control chart. Its baseline is frozen: it comes
        from the rows before the first event alone, if those determine every term.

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
        columns |= with_limits("expected", effects.expected(0.95))
        return pd.DataFrame(columns, index=effects.series.index, copy=True)

    def diagnose(self) -> pd.DataFrame:
        """Check whether the residuals suit the model.

        Returns
        -------
        DataFrame
            A row for each of ``autocorrelation``, ``season``, ``trend``, ``outliers``,
            ``unit_root``, ``spread`` and ``other_changes``, with the columns of
            `PenalizedGA.diagnose`.

        Examples
        --------
        >>> from sktime_cpt import InterruptedTimeSeries, datasets
        >>> dam = InterruptedTimeSeries(1899, trend=False).fit(datasets.load_nile())
        >>> bool(dam.diagnose()["flagged"].any())
        False
        """
        check_is_fitted(self)
        effects, series = self._effects, self._effects.series
        observed = series.positions(np.arange(len(series.values)))
        return diagnose_residuals(
            series,
            effects.residuals,
            observed.searchsorted(effects.design.rows),
            len(effects.posterior.pacf),
            self._periods,
            has_trend=effects.has_trend,
        )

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


def _as_rates(series: Observations, name: Any) -> tuple[Observations, Floats]:
    """Take the exposure out of the regressors. The `values` become crude log rates."""
    found = series.regressors
    assert found is not None
    if name not in found.sources or found.levels[found.sources.index(name)] is not None:
        raise refuse("exposure", "a column of numbers, other than the target", name)
    number, counts = found.sources.index(name), series.given
    exposure = found.columns[number]
    for is_bad, values, what in (
        (counts < 0, counts, "Counts cannot be negative"),
        (
            (exposure < 0) | ((exposure == 0) & (counts > 0)),
            exposure,
            "exposure must be positive",
        ),
    ):
        if is_bad.any():
            row = int(is_bad.argmax())
            raise ValueError(
                f"{what}, but X has {values[row]:g} at {series.labels[row]}."
            )
    if not np.nansum(counts):
        raise ValueError("All counts of X are zero, so there is no rate to compare.")
    if (exposure == 0).any():  # nothing was at risk, so nothing was learnt
        series = series.without(np.flatnonzero(exposure == 0))
    kept = [k for k in range(len(found.names)) if k != number]
    others = Regressors(
        found.columns[kept], *([part[k] for k in kept] for part in found[1:])
    )
    rates = np.log(series.observed(counts + 0.5) / series.observed(exposure))
    series = series._replace(
        values=standardise(rates)[0], regressors=others if kept else None
    )
    return series, exposure
