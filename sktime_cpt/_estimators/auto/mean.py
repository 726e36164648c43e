"""Splits the mean through the knots into the reported shifts and a trend."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._estimators.auto.knots import shifted
from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.chain import State
from sktime_cpt._estimators.auto.sampler.explanations import Scope
from sktime_cpt._estimators.auto.selection import Selection
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.model import Model, fit_means
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.terms import Terms
from sktime_cpt._utils.arrays import Floats, as_bounds, equal_runs
from sktime_cpt._utils.params import Order


class MeanFit(NamedTuple):
    """The reported changes and the mean around them, in standardised units."""

    changes: State
    model: Model  # the levels between the changes, the terms and the noise
    level: Floats  # at every row
    trend: Floats | float
    is_curved: bool  # whether the trend is more than one slope


def fit_mean(baseline: Baseline, selection: Selection, scope: Scope) -> MeanFit:
    """Return the levels between the reported changes. The trend has all the rest."""
    series, terms, fit = baseline.series, baseline.terms, selection.fit
    assert terms is not None
    changes = selection.knots.keep(selection.is_reported)
    shifts = _reported_shifts(series, selection, changes, scope)
    is_sloped = changes.shape != at.FLAT
    is_curved = fit.bends or (fit.wanders and scope.may_curve)
    is_curved = is_curved or not selection.is_reported.all()

    level = shifted(series, terms, changes, shifts)
    trend = _shared_by_ties(fit.mean - level, terms)
    # Levels are those at the middle of a line, or at the mean of a curve.
    offset = float(trend.mean() if is_curved else (trend[0] + trend[-1]) / 2)
    levels = offset + np.append(0.0, np.cumsum(shifts))
    residuals = fit.rest - series.observed(fit.mean)
    model = fit_means(residuals, scope.order or Order(len(changes.pacf)))._replace(
        bounds=as_bounds(changes.positions, len(residuals)),
        design=terms.design(trend=is_sloped),
        coefficients=np.r_[levels, fit.latest_slope * terms.span, fit.coefficients],
        residuals=residuals,
    )
    rest = trend - offset if is_curved or is_sloped else 0.0
    mean = MeanFit(changes, model, level + offset, rest, is_curved)
    return _matching_totals(mean, series) if series.is_log else mean


def _reported_shifts(
    series: Observations, selection: Selection, changes: State, scope: Scope
) -> Floats:
    """Return each shift. Amid a curve, that is all that the mean does meanwhile."""
    fit, is_reported = selection.fit, selection.is_reported
    has_shift = changes.kinds != at.OF_SLOPE
    shifts = selection.shifts[is_reported] * has_shift
    firsts, lasts = changes.firsts - 1, changes.lasts
    is_amid = (fit.wanders and scope.may_curve) | (fit.bends & (lasts - firsts > 1))
    moves = fit.mean[series.positions(lasts)] - fit.mean[series.positions(firsts)]
    moves += shifts - fit.shifts[is_reported]  # and what its lesser parts do
    return np.where(is_amid & has_shift, moves, shifts)


def _matching_totals(mean: MeanFit, series: Observations) -> MeanFit:
    """Adjust a fit of logarithms, so that it adds up to the values themselves.

    Their mean lies above that of their logarithms. Free means match at each phase.
    """
    model, unit = mean.model, series.units.difference(1.0)
    logs, residuals = unit * (series.values - series.values.max()), model.residuals
    for term, own in model.design.split(model.term_coefficients):
        if term.table is None and term.phases is not None:
            totals = np.bincount(term.phases, np.exp(logs))
            fitted = np.bincount(term.phases, np.exp(logs - unit * residuals))
            moves = np.log(totals / fitted) / unit
            own += moves - moves.mean()
            residuals -= term.mean(moves)
    excess = math.log(np.exp(logs).sum() / np.exp(logs - unit * residuals).sum()) / unit
    return mean._replace(model=model.raised(excess), level=mean.level + excess)


def _shared_by_ties(trend: Floats, terms: Terms) -> Floats:
    """Give rows that share a time the mean of their trend."""
    starts, lengths = equal_runs(terms.clock.steps)
    if len(starts) == len(trend):
        return trend
    return np.repeat(np.add.reduceat(trend, starts) / lengths, lengths)
