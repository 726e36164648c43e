"""The long-run variance: N times the variance of a mean of correlated values."""

import numpy as np

from sktime_cpt._likelihood import arma
from sktime_cpt._utils.arrays import Floats, inner


def choose_bandwidth(residuals: Floats) -> int:
    """Return a number of lags by Andrews's rule, with AR(1) as the working model."""
    rho = min(max(arma.lag_one(residuals), -0.97), 0.97)
    curvature = (2.0 * rho / (1.0 - rho * rho)) ** 2
    size = len(residuals)
    return min(int(1.1447 * (curvature * size) ** (1 / 3)), size - 1)


def long_run_variance(residuals: Floats, bandwidth: int) -> float:
    """Return the sum of autocovariances, weighted by 1 - |h| / (bandwidth + 1).

    That equals a mean of squared moving sums, which costs O(N) at any bandwidth.
    """
    width = bandwidth + 1
    totals = np.cumsum(np.pad(residuals, (width, bandwidth)))
    sums = totals[width:] - totals[:-width]
    return inner(sums, sums) / (len(residuals) * width)
