"""Intervals that allow for the autocorrelation, given the number of changes."""

import math

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._base.compiling import kernel
from sktime_cpt._likelihood import ar_filter
from sktime_cpt._likelihood.ar_filter import Filter
from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._likelihood.gains import move_gains
from sktime_cpt._likelihood.model import Model
from sktime_cpt._likelihood.outline import fit_steps
from sktime_cpt._likelihood.regression import Regression


def position_intervals(model: Model, confidence: float) -> Ints:
    """Return the first and last plausible position of each change, as two columns.

    Each change moves between its neighbours with the means refitted. In the limit, the
    fall in 2 log L at the true position has the law (1 - exp(-x/2))^2.
    """
    bounds, size = model.bounds, len(model.residuals)
    intervals = np.repeat(model.changepoints[:, None], 2, axis=1)
    if model.is_exact or not len(intervals):
        return intervals
    allowed = -2.0 * math.log(1.0 - math.sqrt(confidence))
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
            plausible = moves[move_gains(likelihood.moments, fit, moves) >= -slack]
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
    pacf, n_segments = model.ar_pacf(), len(model.means)
    if n_segments == 1:
        return np.empty(0)
    regression = Regression(model.design, model.bounds)
    whitener = Whitener(Noise(pacf), len(model.residuals))
    shared = np.arange(n_segments + (model.design.times is None), regression.size)
    gram = np.empty((len(shared), regression.size))
    for row, term in enumerate(shared.tolist()):
        column = regression.mean(np.eye(1, regression.size, term)[0])
        gram[row] = regression.project(whitener.precision(column))
    solved = gram[:, :n_segments].copy()
    band = np.empty((n_segments, len(pacf) + 1))
    inverse = np.zeros((n_segments, len(pacf) + 2))
    _invert_gram(ar_filter.make_filter(pacf), model.bounds, band, inverse, solved)
    spread = inverse[:-1, 0] + inverse[1:, 0] - 2.0 * inverse[:-1, 1]
    if len(shared):  # what is unsure in them makes the shifts less sure
        schur = gram[:, shared] - solved @ gram[:, :n_segments].T
        leverage = np.diff(solved, axis=1)
        spread += (leverage * (np.linalg.pinv(schur, 1e-12) @ leverage)).sum(axis=0)
    return np.asarray(np.sqrt(np.maximum(spread, 0.0) * model.unbiased_variance))


@kernel
def _invert_gram(
    ar: Filter, bounds: Ints, band: Floats, inverse: Floats, right_sides: Floats
) -> None:
    """Solve for `right_sides` in place, and put inv(G)[s, s + d] in inverse[s, d].

    The band of an inverse needs only itself (Takahashi's recurrence).
    """
    size, order = len(band), band.shape[1] - 1
    ar_filter.factor_gram(ar, bounds[size], bounds, size, band)
    for row in range(len(right_sides)):
        ar_filter.forward_solve(band, size, right_sides[row])
        ar_filter.backward_solve(band, size, right_sides[row])
    for row in range(size - 1, -1, -1):
        reach = min(order, size - 1 - row)
        for offset in range(reach, -1, -1):
            value = 0.0 if offset else 1.0 / band[row, 0]
            for k in range(1, reach + 1):
                entry = inverse[row + min(k, offset), abs(offset - k)]
                value -= band[row + k, k] * entry
            inverse[row, offset] = value
