"""Intervals that allow for the autocorrelation, given the number of changes."""

import math

import numpy as np
from scipy.special import stdtrit

from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.least_squares import Regression
from sktime_cpt._likelihood.mixture import Conditional, Mixture
from sktime_cpt._likelihood.model import Model
from sktime_cpt._likelihood.outline import fit_steps
from sktime_cpt._likelihood.reductions import move_reductions
from sktime_cpt._utils.arrays import Floats, Ints


def position_bar(confidence: float) -> float:
    """Return how far -2 log L may rise at a plausible position of a change.

    In the limit, its rise at the true position has the law (1 - exp(-x/2))^2.
    """
    return -2.0 * math.log(1.0 - math.sqrt(confidence))


def position_intervals(model: Model, confidence: float) -> Ints:
    """Return the first and last plausible position of each change, as two columns.

    Each change moves between its neighbours with the means refitted.
    """
    bounds, size = model.bounds, len(model.residuals)
    intervals = np.repeat(model.changepoints[:, None], 2, axis=1)
    if model.is_exact or not len(intervals):
        return intervals
    allowed = position_bar(confidence)
    likelihood, fit = model.local_view()
    slack = fit.squares * math.expm1(allowed / size)
    for begin in range(1, size, 2**18):
        positions = np.arange(begin, min(begin + 2**18, size), dtype=np.int64)
        segments = np.searchsorted(bounds, positions, side="right") - 1
        for change in (segments - 1, segments):  # the one before, then the one after
            valid = (change >= 0) & (change < len(intervals))
            valid &= positions != bounds[segments]
            moves = np.zeros((valid.sum(), 4), dtype=np.int64)
            moves[:, 0], moves[:, 1], moves[:, 2] = change[valid], 1, positions[valid]
            plausible = moves[move_reductions(likelihood.moments, fit, moves) >= -slack]
            np.minimum.at(intervals[:, 0], plausible[:, 0], plausible[:, 2])
            np.maximum.at(intervals[:, 1], plausible[:, 0], plausible[:, 2])
    return intervals


def slope_error(model: Model) -> float:
    """Return the generalised least squares standard error of the slope."""
    regression = Regression(model.design, model.bounds)
    unit = np.zeros(regression.size)
    unit[regression.slope_index] = 1.0
    spread = regression.solve(model.noise, unit)[regression.slope_index]
    return math.sqrt(max(spread, 0.0) * model.unbiased_variance)


def term_covariance(model: Model) -> Floats:
    """Return the generalised least squares covariance of the terms' coefficients."""
    fit = fit_steps(model.residuals, model.changepoints, model.design, model.ar_pacf())
    return model.unbiased_variance * fit.term_covariance


def shift_errors(model: Model) -> Floats:
    """Return the generalised least squares standard error of each shift."""
    if not len(model.changepoints):
        return np.empty(0)
    design = Design(None, tuple(model.design.with_trend()))
    fit = fit_steps(model.residuals, model.changepoints, design, model.ar_pacf())
    return np.sqrt(model.unbiased_variance * fit.rise_variances()[0])


def mixed_shift_errors(model: Model) -> Floats:
    """Return errors that also allow for the error in the estimate of the noise.

    With Student's t, they give the 95% intervals of the mixture over phi.
    """
    pacf, size = model.ar_pacf(), len(model.residuals)
    if model.is_exact or not len(pacf) or not len(model.changepoints):
        return shift_errors(model)
    design = Design(None, tuple(model.design.with_trend()))

    def solve(trial: Floats) -> Conditional:
        fit = fit_steps(model.residuals, model.changepoints, design, trial)
        shifts, variances = np.diff(fit.levels), fit.rise_variances()[0]
        freedom = max(size - fit.n_free, 1)
        return Conditional(shifts, variances, fit.squares, fit.log_determinant, freedom)

    limits = Mixture.over_phi(solve, pacf, size).interval(0.95)
    return np.asarray(np.abs(limits).max(axis=0) / stdtrit(model.freedom, 0.975))
