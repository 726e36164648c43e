"""The innovations of a series whose spread may change, without its spikes and steps."""

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.columns import Filtering
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.order import fit_noise
from sktime_cpt._likelihood.outline import fit_steps
from sktime_cpt._search.objective import PILOT_LENGTH
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.pilot_steps import pilot_steps
from sktime_cpt._utils.arrays import Flags, Floats
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import ROUNDING, without_spikes

SHORTEST = 10  # values: fewer have no spread of their own
_TALLEST = 4.0  # times the upper quartile nearby: 4.6 deviations for a Gaussian
NEARBY = 31  # values


def innovations_of(
    values: Floats, times: Floats, order: Order | None
) -> tuple[Floats, Floats, float]:
    """Remove spikes, obvious steps, a slope and the correlation.

    Return the innovations, the distances from the series' centre, and the ratio of
    their deviations. The centre of a series that wanders is its forecast.
    """
    medians = without_spikes(values)
    apart = np.abs(values - medians)
    moves = np.abs(np.diff(values, prepend=values[0]))
    is_spike = apart > 2.0 * _TALLEST * _usual_nearby(moves)
    clean = np.where(is_spike, medians, values)
    if len(clean) < 2 * PILOT_LENGTH or not np.ptp(clean):
        return clean - np.median(clean), values - np.median(clean), 1.0
    clean = clean - clean.mean()
    # Volatile stretches are full of false steps, so the penalty is doubled.
    steps, pacf = pilot_steps(clean, MBIC(2.0), times=times)
    residuals = clean - fit_steps(clean, steps, Design(times), pacf).mean
    # The correlation is fitted with the spread evened out, so that all rows have a say.
    usual = _usual_nearby(np.abs(np.diff(residuals, prepend=residuals[0])))
    pacf = fit_noise(residuals / np.maximum(usual, usual.mean() or 1.0), order)
    innovations = Filtering(pacf, len(clean)).apply(residuals)
    # What is left of the mean would pass for spread where the series is calm.
    innovations -= median_filter(innovations, 4 * NEARBY + 1, mode="mirror")
    innovations *= np.ptp(innovations) > ROUNDING
    spikes = np.where(is_spike, values - medians, 0.0)
    if Noise(pacf).is_near_unit_root:
        return innovations, innovations + spikes, 1.0
    return innovations, residuals + spikes, float(np.prod(1.0 - pacf**2) ** -0.5)


def _usual_nearby(sizes: Floats) -> Floats:
    """Return the upper quartile before each size or after it, whichever is larger."""
    is_moving = sizes > ROUNDING * sizes.mean()  # dry days say nothing of rain's size
    if np.count_nonzero(is_moving) < SHORTEST:
        is_moving[:] = True
    upper = percentile_filter(sizes[is_moving], 75, NEARBY, mode="mirror")
    rows, half = np.cumsum(is_moving) - 1, NEARBY // 2
    return np.maximum(
        upper.take(rows - half, mode="clip"), upper.take(rows + half, mode="clip")
    )


def winsorised(sizes: Floats, is_live: Flags | bool = True) -> Floats:
    """Cut the tail of the sizes, and give a spike the usual size."""
    upper = _usual_nearby(sizes * is_live)
    is_spike = sizes > 2.0 * _TALLEST * upper
    return np.where(is_spike, upper, np.minimum(sizes, _TALLEST * upper))
