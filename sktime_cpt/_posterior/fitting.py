"""Fits the series itself at the sampler's answer, and splits its mean into parts."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import filtfilt

from sktime_cpt._base.arrays import Flags, Floats, Ints, as_bounds, even_bounds, inner
from sktime_cpt._base.params import Order
from sktime_cpt._input.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import Model, fit_model
from sktime_cpt._likelihood.outline import Outline, OutlineFit
from sktime_cpt._posterior import segments as at
from sktime_cpt._posterior.chain import State
from sktime_cpt._posterior.draws import Draws
from sktime_cpt._posterior.visibility import VISIBLE, visible_knots
from sktime_cpt._terms.terms import Terms

_SWINGS = 60  # about this many swings of a walk are followed by the fitted mean
_SLOW_SHARE = 0.6  # of the residuals' variance: swings that hold more are followed


class SmallestShift(NamedTuple):
    """The smallest change of level to report: in the series' units, or as a share."""

    size: float = 0.0
    share: float = 0.0


class MeanFit(NamedTuple):
    """The reported changes and the mean around them, in standardised units."""

    model: Model  # with a segment for each reported change
    changes: State  # those changes
    draws: Draws  # likewise
    level: Floats  # at every row
    trend: Floats | float  # at every row: all else that the mean does, but for the terms
    is_curved: bool  # whether that is more than a straight line
    is_changing: bool  # whether it bends or wanders
    is_adrift: bool  # whether the noise wanders, and the mean may not follow it
    slopes: Floats  # per step, [change, before or after], and a last row of the latest
    slope_error: float
    shift_errors: Floats
    term_covariance: Floats

    def matching_totals(self, series: Observations) -> "MeanFit":
        """Adjust a fit of logarithms, so that it adds up to the values themselves.

        Their mean lies above that of their logarithms. Free means match at each phase.
        """
        model, unit = self.model, series.units.difference(1.0)
        logs = unit * (series.values - series.values.max())
        coefficients, residuals = model.coefficients.copy(), model.residuals.copy()
        for term, own in model.design.split(coefficients[len(model.bounds) :]):
            if term.table is None and term.phases is not None:
                totals = np.bincount(term.phases, np.exp(logs))
                fitted = np.bincount(term.phases, np.exp(logs - unit * residuals))
                moves = np.log(totals / fitted) / unit
                own += moves - moves.mean()
                residuals -= term.mean(moves)
        excess = math.log(np.exp(logs).sum() / np.exp(logs - unit * residuals).sum()) / unit
        model = model._replace(coefficients=coefficients, residuals=residuals)
        return self._replace(model=model).raised(excess)

    def raised(self, amount: float) -> "MeanFit":
        """Return the fit with every level that much higher."""
        coefficients = self.model.coefficients.copy()
        coefficients[: len(self.model.means)] += amount
        model = self.model._replace(coefficients=coefficients)
        return self._replace(model=model, level=self.level + amount)


def fit_mean(
    series: Observations,
    terms: Terms,
    answer: State,
    draws: Draws,
    order: Order | None,
    smallest: SmallestShift,
    *,
    may_curve: bool,
) -> MeanFit:
    """Fit all knots and terms at once, then leave the unreported knots to the trend."""
    values, times, size = series.values, series.observed(terms.steps), len(series.values)
    outline, pacf = answer.outline(), answer.pacf
    fit = OutlineFit(values, times, outline, terms.terms, pacf)
    design = Design(None, terms.terms)
    rest = values - design.shared(0.0, fit.coefficients) if design.terms else values
    variance = inner(fit.innovations, fit.innovations) / max(size - fit.n_free - len(pacf), 1)
    shift_variances, rise_variances = fit.rise_variances()
    swings = _swings(rest - fit.mean, pacf, answer.positions[answer.kinds != at.OF_SLOPE])
    wanders = swings is not None
    if wanders and not may_curve:  # its levels would float away from the values
        fit = OutlineFit(values, times, outline, terms.terms, pacf[:0])
        rest = values - design.shared(0.0, fit.coefficients) if design.terms else values

    # The mean at every row, missing or not: the shifts, and the trend beneath them.
    has_shift = answer.kinds != at.OF_SLOPE
    shifts, errors = np.zeros((2, len(has_shift)))
    shifts[has_shift] = np.diff(fit.levels)
    errors[has_shift] = np.sqrt(variance * shift_variances)
    lines = np.interp(terms.steps, fit.knots, fit.heights)
    mean = fit.levels[0] + _shifted(series, terms, answer, shifts) + lines
    if swings is not None and may_curve:
        mean = (mean + np.interp(terms.steps, times, swings)).clip(rest.min(), rest.max())

    extent = float(np.ptp(rest))
    shows = visible_knots(answer, shifts, series.observed(lines), times, extent)
    before = series.observed(mean)[answer.firsts - 1]
    is_large = (answer.kinds == at.OF_SLOPE) | _is_large(series, before, shifts, smallest)
    # A change of both that shifts too little is still a bend.
    kinds = np.where(is_large, answer.kinds, at.OF_SLOPE)
    reported = shows & (is_large | (answer.kinds == at.OF_BOTH))
    changes = answer._replace(kinds=kinds, firsts=np.where(is_large, answer.firsts, answer.lasts)).keep(reported)
    shifts, errors = (shifts * is_large)[reported], (errors * is_large)[reported]
    draws = _reported_draws(series, draws, answer, reported, extent, smallest, mean)

    level = _shifted(series, terms, changes, shifts)
    trend = mean - level
    is_changing = (wanders and may_curve) or len(fit.knots) > 2
    is_curved = is_changing or not reported.all()
    offset = float(trend.mean() if is_curved else (trend[0] + trend[-1]) / 2)
    residuals = rest - series.observed(mean)
    noise = fit_model(residuals, Design(), even_bounds(0, size), order or Order(len(pacf)))
    slopes = np.append(np.diff(fit.heights) / np.diff(fit.knots), 0.0)
    pieces = [np.searchsorted(fit.knots, times[changes.lasts], side) for side in _SIDES]
    last = max(len(fit.knots) - 2, 0)
    slopes = slopes[np.vstack([np.transpose(pieces) - 1, [last, last]]).clip(0, last)]
    model = noise._replace(
        bounds=as_bounds(changes.positions, size),
        design=terms.design(trend=outline.bends is not None),
        coefficients=np.concatenate(
            [[offset], offset + np.cumsum(shifts), [slopes[-1, 0] * terms.span], fit.coefficients]
        ),
        residuals=residuals,
    )
    rise_error = math.sqrt(variance * rise_variances[-1]) if len(rise_variances) else 0.0
    return MeanFit(
        model,
        changes,
        draws,
        level + offset,
        trend - offset if is_curved or outline.bends is not None else 0.0,
        is_curved,
        is_changing,
        wanders and not may_curve,
        slopes,
        rise_error / max(float(np.ptp(fit.knots[-2:])), 1e-9),
        errors,
        variance * fit.term_covariance,
    )


_SIDES = ("left", "right")


def _swings(residuals: Floats, pacf: Floats, shifts: Ints) -> Floats | None:
    """Return the smoothed residuals, if the mean would stray from the data without."""
    size = len(residuals)
    is_quick = not any(Noise.autoregressive(own).is_slow for own in (pacf, pacf[:1]))
    if is_quick or np.ptp(residuals) < 1e-9:
        return None
    # Exponentially, in both directions, and never across a shift.
    memory = math.exp(-1.0 / max(size / _SWINGS, 1.5))
    weights, parts = ([1.0 - memory], [1.0, -memory]), np.split(residuals, shifts)
    smooth = np.concatenate(
        [filtfilt(*weights, part, padlen=min(size // 8, len(part) - 1)) for part in parts]
    )
    is_slow = inner(smooth, smooth) > _SLOW_SHARE * inner(residuals, residuals)
    return np.asarray(smooth) if is_slow else None


def _shifted(series: Observations, terms: Terms, state: State, shifts: Floats) -> Floats:
    """Return the sum of the shifts at every row, with a part of one under way."""
    is_ramp = state.firsts < state.lasts
    lasts = series.positions(state.lasts)
    firsts = np.where(is_ramp, series.positions(state.firsts - 1) + 1, lasts)
    counts = Outline(firsts, lasts).levels_at(terms.steps)
    return np.interp(counts, np.arange(len(shifts) + 1), np.append(0.0, np.cumsum(shifts)))


def _is_large(
    series: Observations, before: Floats, shifts: Floats, smallest: SmallestShift
) -> Flags:
    """Tell which standardised shifts, from these levels, are worth reporting."""
    before, after = series.in_own_units(before), series.in_own_units(before + shifts)
    return np.abs(after - before) >= smallest.size + smallest.share * np.abs(before)


def _reported_draws(
    series: Observations,
    draws: Draws,
    answer: State,
    reported: Flags,
    extent: float,
    smallest: SmallestShift,
    mean: Floats,
) -> Draws:
    """Keep the draws of reported changes, and of others that would be reported."""
    keep = draws.heights >= VISIBLE * extent
    if any(smallest):
        before = series.observed(mean)[draws.positions - 1]
        keep &= (draws.kinds != at.OF_LEVEL) | _is_large(series, before, draws.shifts, smallest)
    if reported.all() and keep.all():
        return draws
    for rows, is_reported in zip(draws.matches(answer.positions), reported, strict=True):
        keep[rows] = is_reported
    return draws.keep(keep)
