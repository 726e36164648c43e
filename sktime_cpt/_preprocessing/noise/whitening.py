"""Estimates the noise of a series that may have shifts, and whitens the series."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from sktime_cpt._likelihood import arma
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.arma_likelihood import shrink_roots
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import LEAST_VARIANCE, Model, fit_means
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.order import choose_order_for_test, largest_order
from sktime_cpt._preprocessing.noise.large_shifts import (
    Shifts,
    find_obvious_shift,
    rate_changes,
)
from sktime_cpt._preprocessing.noise.transients import absorb_transients
from sktime_cpt._search.constant_runs import stuck_factor
from sktime_cpt._search.masking import unmasked
from sktime_cpt._search.objective import PILOT_LENGTH, Problem
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.search import search
from sktime_cpt._utils.arrays import Floats, even_bounds, inner
from sktime_cpt._utils.checks import InputError, check_choice
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.warning import warn

_MENDED_ROOT = 0.99


class Whitened(NamedTuple):
    """A series made white, with its shifts still in it."""

    noise: Noise
    variance: float  # of the innovations
    values: Floats
    obvious: Shifts
    model: Model | None = None  # the fit around the shifts, if one was needed

    def scaled(self) -> Floats:
        """Return the values in units of the innovations' standard deviation."""
        return self.values / math.sqrt(self.variance)


def check_estimator_name(name: Any, order: Order | None) -> str:
    """Return the name of a noise estimator that can fit this order."""
    check_choice("noise_estimator", name, ("robust", "null", "difference"))
    if name == "difference" and order is not None and order.ma:
        raise InputError(
            "noise_estimator='difference' fits AR noise only, but "
            f"order={order.public} has a moving-average part. Use 'robust' or 'null'."
        )
    return str(name)


def null_order(values: Floats) -> Order:
    """Return the order that a test uses if the mean is taken to be constant."""
    moments = make_moments(values, largest_order(None, len(values)))
    return choose_order_for_test(moments, [(even_bounds(0, len(values)), 0.0)])


def whiten_for_test(values: Floats, order: Order | None, estimator: str) -> Whitened:
    """Whiten a series that has at most one shift."""
    if estimator == "null":
        return _whiten_null(values, null_order(values) if order is None else order)
    if estimator == "difference":
        return _whiten_difference(values, order or find_obvious_shift(values, None)[0])
    order, shift = find_obvious_shift(values, order)
    if not len(shift.positions):
        return _whiten_null(values, order)
    return whiten_around(fit_means(values, order, shift.positions), shift)


def whiten_for_segmenter(
    values: Floats, order: Order | None, estimator: str, min_length: int = PILOT_LENGTH
) -> Whitened:
    """Whiten a series that has any number of shifts."""
    if estimator == "null" or (estimator == "difference" and order is not None):
        return whiten_for_test(values, order, estimator)
    problem = Problem(values, Design(), order, MBIC(), min_length).pilot()
    pilot = search(problem).model
    if estimator == "difference":
        return _whiten_difference(values, pilot.noise.order)
    pilot = unmasked(problem, pilot)
    if order == (0, 0):
        pilot, shifts = absorb_transients(values, pilot)
    else:
        shifts = rate_changes(pilot)
    factor = stuck_factor(values)
    obvious = shifts._replace(reductions=shifts.reductions / factor).obvious(
        len(values)
    )
    variance = pilot.unbiased_variance * factor
    return whiten_around(pilot._replace(variance=variance), obvious)


def whiten_around(model: Model, obvious: Shifts) -> Whitened:
    """Whiten the residuals and add the steps back, without the spike of each."""
    steps = np.repeat(model.means * model.noise.level_gain, np.diff(model.bounds))
    # On a series with no noise, rounding in the steps must not count as signal.
    variance = max(model.variance, 1e-18 * inner(steps, steps) / len(steps))
    steps += model.innovations()
    return Whitened(model.noise, variance, steps, obvious, model)


def _whiten_null(values: Floats, order: Order) -> Whitened:
    if order.ma:
        noise = fit_means(values, order).noise
    else:
        noise = Noise(arma.yule_walker(arma.sample_autocovariances(values, order.ar)))
    errors = lfilter(*noise.polynomials, values)  # the paper's: zeros before the start
    variance = max(inner(errors, errors) / len(errors), LEAST_VARIANCE)
    return Whitened(noise, variance, errors, Shifts.none())


def difference_yule_walker(autocovariances: Floats) -> tuple[Floats, float]:
    """Return AR coefficients and the innovation variance of a series.

    `autocovariances` are those of its differences, at lags 0 to p.
    """
    order = len(autocovariances) - 1
    if order == 0 or autocovariances[0] == 0:
        return np.zeros(order), float(autocovariances[0] / 2)
    rho = autocovariances / autocovariances[0]
    lags = np.arange(order)
    matrix = rho[np.abs(lags[:, None] - lags)]
    matrix[0, 0] = 0.5
    matrix[0, 1:] = 0.5 - np.cumsum(rho[: order - 1])
    right_side = rho[1:] + 0.5 * (lags == 0)
    ar = np.linalg.lstsq(matrix, right_side, rcond=None)[0]
    return ar, float(ar @ autocovariances[:-1] - autocovariances[1])


def _whiten_difference(values: Floats, order: Order) -> Whitened:
    autocovariances = arma.sample_autocovariances(np.diff(values), order.ar)
    ar, variance = difference_yule_walker(autocovariances)
    mended = arma.largest_root(ar) >= 1.0
    if mended:
        warn(
            f"noise_estimator='difference' gave the non-stationary AR coefficients "
            f"{np.round(ar, 3)}. They were shrunk until the largest root is "
            f"{_MENDED_ROOT}; noise_estimator='robust' avoids this.",
        )
        ar = shrink_roots(ar, _MENDED_ROOT)
    noise = Noise(arma.ar_to_pacf(ar))
    errors = lfilter(*noise.polynomials, values)
    if mended or variance <= 0:
        variance = float(np.mean(np.diff(errors) ** 2) / 2)
    return Whitened(noise, max(variance, LEAST_VARIANCE), errors, Shifts.none())
