"""What the detectors of a changing mean share: levels, noise, tables and plots."""

import copy
from typing import TYPE_CHECKING

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.detector import Detector
from sktime_cpt._results import descriptions
from sktime_cpt._results.cautions import (
    warn_of_jumps_at_the_ends,
    warn_of_uneven_spacing,
    warn_of_wandering,
)
from sktime_cpt._results.diagnostics import diagnose
from sktime_cpt._results.drawing import draw_series
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.masking import check_masking
from sktime_cpt._results.segments import Segments, measure_segments
from sktime_cpt._results.tables import (
    COLUMNS,
    TIME_BOUNDS,
    tabulate_changes,
    tabulate_episodes,
    tabulate_rows,
    tabulate_segments,
)
from sktime_cpt._utils.checks import check_number
from sktime_cpt._utils.threads import on_one_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LevelDetector(Detector):
    """A detector of mean shifts, whose `_detect` returns `Fit`."""

    _summary_columns: tuple[str, ...] = (*COLUMNS, "relative_shift", *TIME_BOUNDS)
    _end_advice = "A lower min_segment_length allows it."  # on a jump at an end
    _is_automatic = False  # whether it chooses the trend and the season for itself
    _walk_advice = "AutoDetector(trend='changing')"  # on a series that wanders

    def _store(self, fit: Fit) -> None:
        series = fit.series
        self.outliers_ = fit.outliers
        self.segment_means_ = series.in_own_units(fit.model.means)
        self.fitted_mean_ = fit.parts.mean
        self._store_noise(fit.noise, fit.noise_variance)
        if fit.estimates is not None:
            self.period_ = fit.estimates.periods[-1] if fit.estimates.periods else None
        # Each field becomes an attribute. It is a copy, which the user may change.
        for record in filter(None, (fit.estimates, fit.report)):
            for name, value in record._asdict().items():
                if value is not None:
                    setattr(self, f"{name}_", copy.copy(value))

    def _warn(self, fit: Fit) -> None:
        """Speak of what does not suit the model."""
        warn_of_uneven_spacing(fit)
        if fit.is_adrift:
            warn_of_wandering(self._walk_advice)
        if hasattr(self, "min_segment_length"):
            warn_of_jumps_at_the_ends(fit, self._end_advice)

    def describe(self) -> str:
        """Put the result into a paragraph that could go into a report.

        It gives the record, its ten largest changes with their intervals, the model
        that was chosen, and any check of `diagnose` that failed.

        Returns
        -------
        str
            Plain sentences, in the series' own names, times and units.

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> PenalizedGA().fit(datasets.load_nile()).describe().split(". ")[1]
        'The level fell by 249 (23%) in 1899, from 1,099 to 849'
        """
        check_is_fitted(self)
        return descriptions.describe_levels(
            self._result,
            self.diagnose(),
            getattr(self, "pvalue_", None),
            is_automatic=self._is_automatic,
        )

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate the changes, with intervals for their positions and sizes.

        The intervals allow for the autocorrelation. `AutoDetector` takes them from its
        average over segmentations. The others take the number of changes as given, so
        their intervals do not say whether a change is real.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            A row per change, with ``position``, ``time``, ``position_lower`` and
            ``position_upper`` (both included), ``mean_before``, ``mean_after``,
            ``shift``, ``shift_lower``, ``shift_upper``, and ``relative_shift``: the
            shift over the size of the level just before it, or NaN where that is zero.
            ``time_lower`` and ``time_upper`` are the position's interval as times.

            `AutoDetector` adds ``probability``, ``kind`` ("level", "slope" or "both"),
            ``slope_before`` and ``slope_after`` (per time step), and ``duration``: the
            rows from the old level to the new, which is 1 for a step. Under a changing
            trend or logarithms, its means are those at the change. A bend has no shift:
            its ``relative_shift`` is how far the new line has left the old by the next
            change, or by the last row.

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> table = PenalizedGA().fit(datasets.load_nile()).summary()
        >>> table[["time", "shift"]].round()
           time  shift
        0  1899 -249.0
        """
        check_is_fitted(self)
        confidence = check_number("confidence", confidence, 0, 1)
        table = tabulate_changes(self._result, confidence)
        return table[list(self._summary_columns)]

    @on_one_thread
    def segments(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate each segment's level and slope, with intervals.

        The intervals allow for the autocorrelation, and for the error in its estimate.
        They take the number of changes as given.

        Parameters
        ----------
        {confidence}

        Returns
        -------
        DataFrame
            A row per segment, with ``start`` and ``stop`` (as in a slice),
            ``start_time`` and ``end_time`` (of its last row), and ``mean``, ``slope``
            and ``growth``, each with ``_lower`` and ``_upper``. The mean is without any
            season, regressors and gradual shifts. The slope is per time step. Where the
            fitted mean is level, curved or wanders, it is that of a line across the
            segment. The growth is the slope as a share of the mean, compounded under
            logarithms: in yearly data, the annual percent change over 100.

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> table = PenalizedGA().fit(datasets.load_nile()).segments()
        >>> table[["mean", "mean_lower", "mean_upper"]].round(-1)
             mean  mean_lower  mean_upper
        0  1100.0      1040.0      1160.0
        1   850.0       810.0       890.0
        """
        check_is_fitted(self)
        confidence = check_number("confidence", confidence, 0, 1)
        return tabulate_segments(self._result, self._measure_segments(confidence))

    def _measure_segments(self, confidence: float) -> Segments:
        return measure_segments(self._result, confidence)

    def episodes(self) -> pd.DataFrame:
        """Tabulate outbreaks and outages that are too brief to be segments.

        An episode is a run of outliers on one side of the fitted mean, together with
        the rows beside it that lie over 2.5 standard deviations to that side. With
        ``distribution="gaussian"`` there are none.

        Returns
        -------
        DataFrame
            A row per episode, with ``start``, ``stop``, ``start_time`` and ``end_time``
            as in `segments`, ``peak`` (the value farthest from the fitted mean), and
            ``excess`` (the sum of the values less that mean).

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_cpt import AutoDetector
        >>> cases = np.random.default_rng(0).poisson(3, 200)
        >>> cases[120:123] = 40, 45, 20
        >>> AutoDetector().fit(cases).episodes()[["start", "stop", "peak"]]
           start  stop  peak
        0    120   123  45.0
        """
        check_is_fitted(self)
        return tabulate_episodes(self._result)

    def decompose(self) -> pd.DataFrame:
        """Split every row into its level, trend, season and residual.

        Returns
        -------
        DataFrame
            On the index of `X`, with ``value``, ``level``, ``trend``, ``season``,
            ``residual`` (what those three leave), ``adjusted`` (the value with the
            shifts removed, at the last level) and ``outlier``. With a `target` there is
            also ``regressors``, their effect, which the residual is net of.
            `AutoDetector` adds the ``probability`` of a change at each row.

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> parts = PenalizedGA().fit(datasets.load_nile()).decompose()
        >>> parts.loc[1898, ["value", "level", "adjusted"]].astype(int).tolist()
        [1100, 1098, 850]
        """
        check_is_fitted(self)
        return tabulate_rows(self._result)

    def diagnose(self) -> pd.DataFrame:
        """Check whether the fitted model suits the series.

        Returns
        -------
        DataFrame
            A row for each of ``autocorrelation``, ``season``, ``trend``, ``outliers``,
            ``unit_root``, ``spread``, ``coefficients`` and ``masking``, with the
            columns ``flagged``, ``statistic``, ``pvalue``, ``finding``, and
            ``suggestion`` (what to try). ``masking`` is flagged if shifts that were not
            reported would explain much of the correlation.

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> checks = PenalizedGA().fit(datasets.load_nile()).diagnose()
        >>> bool(checks["flagged"].any())
        False
        """
        check_is_fitted(self)
        table = diagnose(self._result, is_automatic=self._is_automatic)
        table.loc["masking"] = list(
            check_masking(self._result, may_bend=self._is_automatic)
        )
        return table

    def plot(self, ax: "Axes | None" = None, *, confidence: float = 0.95) -> "Axes":
        """Draw the series, its fitted mean, outliers, episodes and changes.

        Parameters
        ----------
        {ax, confidence}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. `AutoDetector` also writes each change's probability, and
            draws each row's along the bottom.

        Examples
        --------
        >>> from sktime_cpt import PenalizedGA, datasets
        >>> PenalizedGA().fit(datasets.load_nile()).plot().get_xlabel()
        'year'
        """
        table = self.summary(confidence)
        return draw_series(ax, self._result, table, confidence)
