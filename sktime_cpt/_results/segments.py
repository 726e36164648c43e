"""Each segment's mean and slope, with intervals."""

import functools
from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.mixture import Conditional, Mixture
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._likelihood.pieces import Outline
from sktime_cpt._results.fit import Fit, share_of
from sktime_cpt._results.step_fit import variance_factors
from sktime_cpt._utils.arrays import Flags, Floats
from sktime_cpt._utils.robust import ROUNDING


class Segments(NamedTuple):
    """Each is [estimate, lower or upper; segment], in the units of X."""

    mean: Floats
    slope: Floats  # per time step
    growth: Floats  # the slope as a share of the mean


class _Lines:
    """A line across each segment, fitted to the series together with its terms.

    The lines need not meet at a bend. That allows for the bend's place having been
    estimated, which costs the same one degree of freedom.
    """

    def __init__(self, fit: Fit) -> None:
        series, knots, parts = fit.series, fit.knots, fit.linear_parts
        self._fit, self._times = fit, series.observed(fit.steps)
        # A segment's own rows leave out any gradual shifts at its ends.
        self.starts = np.append(0, knots.lasts)
        self.stops = np.maximum(
            np.append(knots.firsts, len(self._times)), self.starts + 1
        )
        self.spans = self._times[self.stops - 1] - self._times[self.starts]
        others = np.zeros(len(series.raw)) + parts.season + parts.regressors
        unit = series.units.difference(1.0)
        self._values = series.values - series.observed(others) / unit
        self.fitted_slopes, self.is_fitted = self._fitted_slopes()
        is_shared = self.is_fitted[1:] & self.is_fitted[:-1] & (knots.kinds == "level")
        self.has_own_slope = ~(
            np.append(is_shared, False) | np.append(False, is_shared)
        )
        self._outline = Outline(knots.firsts, knots.lasts, knots.lasts[~is_shared])

    def average(self, values: Floats) -> Floats:
        """Return the mean of observed values over each segment's own rows."""
        edges = np.column_stack([self.starts, self.stops]).ravel()
        sums = np.add.reduceat(np.append(values, 0.0), edges)[::2]
        return np.asarray(sums / (self.stops - self.starts))

    def _fitted_slopes(self) -> tuple[Floats, Flags]:
        """Return the fitted trend's slopes, and mark where it is a straight line."""
        fit, count = self._fit, len(self.starts)
        if fit.model.design.times is None or fit.wanders:
            return np.zeros(count), np.zeros(count, dtype=np.bool_)
        series, times = fit.series, self._times
        trend = series.observed(np.asarray(fit.linear_parts.trend))
        trend = trend / series.units.difference(1.0)
        ends = np.column_stack([self.starts, self.stops - 1]).ravel()
        chords = np.interp(times, times[ends], trend[ends])
        is_straight = self.average(np.abs(trend - chords)) < ROUNDING
        rises = np.diff(trend[ends])[::2]
        slopes = rises / np.where(self.spans, self.spans, 1.0)
        if not fit.is_curved:  # also where a segment has but one time
            slopes[:] = fit.slope / series.units.difference(1.0)
        return slopes, is_straight

    def _solve(self, values: Floats, pacf: Floats) -> Conditional:
        """Return the segments' means and then their slopes, under this noise."""
        terms = self._fit.model.design.terms
        fit = OutlineFit(values, self._times, self._outline, terms, pacf)
        estimates, variances = fit.lines_at(self.average(self._times))
        freedom = max(len(self._values) - fit.n_free, 1)
        return Conditional(
            estimates, variances, fit.squares, fit.log_determinant, freedom
        )

    def margins(self, confidence: float) -> Floats:
        """Return half the width of each interval: [mean or slope, segment].

        What a line leaves of a curve counts as noise only for that line's own slope.
        """
        fit = self._fit

        def about(values: Floats, pacf: Floats) -> Floats:
            solve = functools.partial(self._solve, values)
            lower, upper = Mixture.over_phi(solve, pacf, len(values)).interval(
                confidence
            )
            return np.reshape((upper - lower) / 2, (2, -1))

        if not self.spans.any():
            return np.zeros((2, len(self.spans)))
        if fit.wanders:
            return about(self._values, fit.pacf)
        margins = about(fit.model.residuals, fit.model.ar_pacf())
        if fit.is_curved and (is_bent := ~self.is_fitted).any():
            margins[1, is_bent] = about(self._values, fit.pacf)[1, is_bent]
        return margins

    def slopes(self) -> Floats:
        """Return the fit's slopes where it has a line, and elsewhere those across."""
        if self.is_fitted.all():
            return self.fitted_slopes
        across = self._solve(self._values, self._fit.pacf).estimates[len(self.starts) :]
        return np.where(self.is_fitted, self.fitted_slopes, across)


def latest_slope(fit: Fit) -> float:
    """Return the last segment's slope, as `measure_segments` does, without its cost."""
    lines, series = _Lines(fit), fit.series
    slope = series.units.difference(lines.slopes()[-1])
    base = (fit.linear_parts.level + fit.linear_parts.trend)[-1]
    return float(slope * np.exp(base) if series.is_log else slope)


def measure_segments(fit: Fit, confidence: float) -> Segments:
    """Return the fit's means and slopes, with the margins of lines across them."""
    lines, series, parts = _Lines(fit), fit.series, fit.parts
    means = lines.average(series.observed(parts.level + parts.trend))
    factors = np.sqrt(variance_factors(fit.baseline, fit.model))
    margins = series.units.difference(lines.margins(confidence))
    margins *= [factors, np.where(lines.has_own_slope, factors, 1.0)]
    margins = np.multiply.outer([0, -1, 1], margins)
    slopes = series.units.difference(lines.slopes()) + margins[:, 1]
    slopes[:, (lines.spans == 0) & lines.has_own_slope] = np.nan
    if series.is_log:
        with np.errstate(over="ignore"):
            levels, growth = means * np.exp(margins[:, 0]), np.expm1(slopes)
        return Segments(_possible(levels, fit), slopes * means, growth)
    return Segments(
        _possible(means + margins[:, 0], fit), slopes, share_of(slopes, means)
    )


def _possible(levels: Floats, fit: Fit) -> Floats:
    """End the intervals at zero if all values lie on one side of it.

    Near a unit root a level is all but undetermined, and the values' range bounds it.
    """
    values = fit.series.observed(fit.series.given)
    low = np.where(values.min() >= 0.0, 0.0, -np.inf)
    high = np.where(values.max() <= 0.0, 0.0, np.inf)
    if fit.wanders:
        starts = fit.model.bounds[:-1]
        low, high = (f.reduceat(values, starts) for f in (np.minimum, np.maximum))
    return np.clip(levels, np.minimum(low, levels[0]), np.maximum(high, levels[0]))
