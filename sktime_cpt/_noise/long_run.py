"""The long-run variance of a series, by a Bartlett kernel."""

import numpy as np

from sktime_cpt._base.arrays import Floats, inner
from sktime_cpt._likelihood.arma import sample_autocovariances, yule_walker


def choose_bandwidth(residuals: Floats) -> int:
    """Return a number of lags by Andrews's rule, with AR(1) as the working model."""
    rho = float(yule_walker(sample_autocovariances(residuals, 1))[0])
    rho = min(max(rho, -0.97), 0.97)
    curvature = (2.0 * rho / (1.0 - rho * rho)) ** 2
    return min(
        int(1.1447 * (curvature * len(residuals)) ** (1 / 3)), len(residuals) - 1
    )


def long_run_variance(residuals: Floats, bandwidth: int) -> float:
    """Return the sum of autocovariances, weighted by 1 - |h| / (bandwidth + 1).

    That equals a mean of squared moving sums, which costs O(N) at any bandwidth.
    """
    width = bandwidth + 1
    totals = np.cumsum(
        np.concatenate([np.zeros(width), residuals, np.zeros(bandwidth)])
    )
    sums = totals[width:] - totals[:-width]
    return inner(sums, sums) / (len(residuals) * width)
