"""What the detectors of spread and of coefficients report."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from sktime_cpt._io.series import Observations
from sktime_cpt._regimes.design import Layout
from sktime_cpt._regimes.linear import RegressionFit
from sktime_cpt._regimes.partitioner import plausible_rows
from sktime_cpt._regimes.significance import change_pvalue
from sktime_cpt._regimes.spreads import Spreads
from sktime_cpt._results.tables import tabulate_positions
from sktime_cpt._utils.arrays import TINY, Flags, Floats, Ints


class SpreadFindings(NamedTuple):
    """A series, and the spread about its centre."""

    series: Observations
    spreads: Spreads
    centre: Floats  # standardised: the mean, or in a walk the forecast of each value
    ratio: float  # of the deviation about that centre to the innovations'

    @property
    def changepoints(self) -> Ints:
        """Their positions among the observed values."""
        return self.spreads.bounds[1:-1]

    @property
    def cost(self) -> float:
        """What was minimised, but for the penalty."""
        return self.spreads.cost

    def summary(self, confidence: float) -> pd.DataFrame:
        """Return a row for each change."""
        spreads = self.spreads
        intervals = plausible_rows(spreads.profiles(), confidence)
        table = tabulate_positions(self.series, self.changepoints, intervals)
        before, after = spreads.deviations[:-1], spreads.deviations[1:]
        errors = np.hypot(spreads.log_errors[:-1], spreads.log_errors[1:])
        margins = ndtri((1 + confidence) / 2) * errors
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = after / before * np.exp(np.outer([0, -1, 1], margins))
        return table.assign(
            spread_before=self.series.units.difference(before),
            spread_after=self.series.units.difference(after),
            **dict(zip(("ratio", "ratio_lower", "ratio_upper"), ratios, strict=True)),
        )

    def band(self) -> tuple[Floats, Floats]:
        """Return the centre and two deviations, at every row and in the units of X."""
        spreads, series = self.spreads, self.series
        widths = np.repeat(spreads.deviations, np.diff(spreads.bounds)) * spreads.season
        widths = series.units.difference(2.0 * self.ratio * widths)
        centre = series.units.level(self.centre)
        return series.at_every_row(centre), series.at_every_row(widths)


class RegressionFindings(NamedTuple):
    """A series, and its regression."""

    series: Observations
    layout: Layout
    fit: RegressionFit
    cost: float  # what was minimised, but for the penalty
    outliers: Flags
    min_length: int
    estimates: Floats  # [segment, term], in the units of X
    errors: Floats
    shift_errors: Floats  # [change, term]

    @classmethod
    def of(
        cls,
        series: Observations,
        layout: Layout,
        fit: RegressionFit,
        cost: float,
        outliers: Flags,
        min_length: int,
    ) -> "RegressionFindings":
        """Turn the standardised coefficients and their covariance into each term's."""
        count, width = fit.coefficients.shape
        covariance = fit.inverse.reshape(count, width, count, width).cumsum(0).cumsum(2)
        weights = np.array([layout.contrasts(fit, segment) for segment in range(count)])

        def between(first: Ints, second: Ints) -> Floats:
            blocks = covariance[first, :, second] * (fit.squares / fit.freedom)
            return np.asarray(
                np.einsum("kti,kij,ktj->kt", weights[first], blocks, weights[second])
            )

        every = np.arange(count)
        variances = between(every, every)
        of_shifts = (
            variances[1:] + variances[:-1] - 2.0 * between(every[1:], every[:-1])
        )
        standard = np.einsum("kti,ki->kt", weights, fit.coefficients)
        estimates = series.units.difference(standard)
        estimates[:, 0] = series.units.level(standard[:, 0])
        errors = (
            series.units.difference(np.sqrt(np.abs(v))) for v in (variances, of_shifts)
        )
        return cls(series, layout, fit, cost, outliers, min_length, estimates, *errors)

    @property
    def changepoints(self) -> Ints:
        """Their positions among the observed values."""
        return self.fit.bounds[1:-1]

    def by_term(self, table: Floats) -> pd.DataFrame:
        """Name the columns. A regressor that says nothing has NaN."""
        names = pd.Index([*self.layout.names, *self.layout.idle], tupleize_cols=False)
        table = np.pad(
            table, ((0, 0), (0, len(self.layout.idle))), constant_values=np.nan
        )
        return pd.DataFrame(table, columns=names).rename_axis("segment")

    def moved(self) -> Flags:
        """Mark the terms that moved at each change, of which there is always one."""
        shifts, moves = np.diff(self.estimates, axis=0), self.fit.moves.copy()
        scores = np.nan_to_num(np.abs(shifts) / np.maximum(self.shift_errors, TINY))
        is_significant = scores**2 > np.log(len(self.series.values))
        is_season = np.array(self.layout.kinds) == "season"  # which may only slip
        moves &= is_significant | is_season | ~moves.all(axis=1, keepdims=True)
        moves &= ~np.isnan(shifts)
        moves[:, 0] = is_significant[:, 0]
        moves[np.arange(len(moves)), scores.argmax(axis=1)] |= ~moves.any(axis=1)
        return moves

    def summary(self, confidence: float) -> pd.DataFrame:
        """Return a row for each change and each term that moved there."""
        fit, (changes, terms) = self.fit, np.nonzero(self.moved())
        profiles = map(fit.profile, range(len(fit.moves)))
        variance = fit.squares / fit.freedom
        intervals = plausible_rows(
            [(k, one / variance) for k, one in profiles], confidence
        )
        table = tabulate_positions(
            self.series, self.changepoints[changes], intervals[changes]
        )
        before = self.estimates[changes, terms]
        after = self.estimates[changes + 1, terms]
        quantile = stdtrit(fit.freedom, (1 + confidence) / 2)
        margins = quantile * self.shift_errors[changes, terms]
        pvalues = [
            change_pvalue(fit, k, self.min_length) for k in range(len(fit.moves))
        ]
        return table.assign(
            term=pd.Series([self.layout.names[term] for term in terms], dtype=object),
            before=before,
            after=after,
            shift=after - before,
            shift_lower=after - before - margins,
            shift_upper=after - before + margins,
            pvalue=np.array(pvalues)[changes],
        )

    def decompose(self) -> pd.DataFrame:
        """Return the parts of every row, in the units of X."""
        series, layout = self.series, self.layout
        segments = np.searchsorted(
            series.positions(self.changepoints), np.arange(len(series.raw)), "right"
        )
        effects = layout.columns * self.fit.coefficients[segments]
        kinds = np.array(layout.kinds)[layout.terms]
        parts: dict[str, Any] = {"value": series.given}
        for kind in ("level", "trend", "season", "regressors"):
            parts[kind] = series.units.difference(effects[:, kinds == kind].sum(axis=1))
        parts["level"] = series.units.level(effects[:, 0])
        parts["residual"] = series.given - series.units.level(effects.sum(axis=1))
        parts["outlier"] = series.at_every_row(self.outliers.astype(np.float64)) == 1.0
        return pd.DataFrame(parts, index=series.index, copy=True)
