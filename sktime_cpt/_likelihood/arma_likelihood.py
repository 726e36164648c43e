"""Exact maximum likelihood for the ARMA noise of a series whose mean is known."""

import math
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from sktime_cpt._likelihood import arma
from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._utils.arrays import Floats, inner
from sktime_cpt._utils.params import Order

_EDGE = 1.0 - 1e-5  # of the stationary and invertible region


def arma_cost(noise: Noise, residuals: Floats, floor: float) -> tuple[float, float]:
    """Return N ln(S/N) + ln det R, and the innovation variance S/N."""
    whitener = Whitener(noise, len(residuals))
    white = whitener.whiten(residuals)
    variance = max(inner(white, white), floor) / len(residuals)
    return len(residuals) * math.log(variance) + whitener.log_determinant, variance


def improve_arma(start: Noise, residuals: Floats, floor: float) -> tuple[float, Noise]:
    """Descend from `start`, over the partial autocorrelations of both polynomials."""
    p, size = start.order.ar, len(residuals)

    def unpack(angles: Floats) -> Noise:
        # A sine has the flat likelihood near its ends in view, unlike a tanh.
        partials = _EDGE * np.sin(angles)
        return Noise(partials[:p], -arma.pacf_to_ar(partials[p:]))

    partials = np.concatenate([start.pacf, arma.ar_to_pacf(-start.ma)]) / _EDGE
    result = minimize(
        lambda angles: arma_cost(unpack(angles), residuals, floor)[0] / size,
        np.arcsin(np.clip(partials, -1 + 1e-8, 1 - 1e-8)),
        method="BFGS",
        options={"gtol": 1e-3 / math.sqrt(size) / 10, "maxiter": 200},
    )
    return float(result.fun) * size, unpack(result.x)


def shrink_roots(coefficients: Floats, limit: float) -> Floats:
    """Scale a recursion so that its largest inverse root is at most `limit`."""
    factor = limit / max(arma.largest_root(coefficients), limit)
    return coefficients * factor ** np.arange(1, len(coefficients) + 1)


def arma_starts(residuals: Floats, order: Order) -> list[Noise]:
    """Return starting points: the likelihood can have several peaks."""
    p, q = order
    sample = residuals[:20_000]
    long_order = min(2 * (p + q) + 8, len(sample) // 2 - 1)
    pacf = arma.yule_walker(arma.sample_autocovariances(sample, max(long_order, p)))
    # Hannan and Rissanen: regress on the past values and on a long AR's residuals.
    shocks = lfilter(np.append(1.0, -arma.pacf_to_ar(pacf)), [1.0], sample)
    skip = max(p, q)
    columns = [sample[skip - lag : -lag] for lag in range(1, p + 1)]
    columns += [shocks[skip - lag : -lag] for lag in range(1, q + 1)]
    guess: Any = np.linalg.lstsq(np.transpose(columns), sample[skip:], rcond=None)[0]
    ar, ma = shrink_roots(guess[:p], 0.98), -shrink_roots(-guess[p:], 0.98)
    starts = [Noise(arma.ar_to_pacf(ar), ma)]
    if len(residuals) <= len(sample):
        starts.append(Noise(pacf[:p], np.zeros(q)))
        for root in (0.9, -0.9) if p else ():  # nearly cancelling roots, at either end
            starts.append(Noise(np.eye(p)[0] * root, np.eye(q)[0] * -root))
    return starts
