"""How the sampler stores a state, and the AR likelihood of one segment on its own."""

import math

import numpy as np

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.compiling import subkernel
from sktime_cpt._likelihood.ar_filter import set_coefficients
from sktime_cpt._posterior.sums import TIME, VALUE, Normal, stretch

# The shapes of the mean: levels, levels about one slope, and a line for each segment.
FLAT, SLOPED, LINES = range(3)
KINDS = ("level", "slope", "both")
OF_LEVEL, OF_SLOPE, OF_BOTH = range(3)

# What all segments share is one vector of parameters. Its angles are the arcsines of
# the partial autocorrelations. A slope or an angle of exactly zero is left out of the
# model, and stays zero.
SHAPE, LOG_SIGMA, LOG_SIZE, LIKENESS, COMMON_SLOPE, ANGLES = range(6)

# A segment is one row. It is on its own line from START to STOP. The change before it
# leaves the old line at FIRST, which for a step is START too.
FIRST, START, SHIFT, KIND, HEIGHT, STOP = range(6)  # HEIGHT is what a plot would show
RECORDED = STOP  # the columns that a draw keeps
OWN = 6  # its five `Normal` sums, as if the noise began with it
BODY = 11  # and those of its rows whose whole past lies inside it
RESIDUAL, VOLUME = 16, 17  # from `fit_line`
LINK = 18  # the log density of its values and its change, given the segment before
WEIGHT = 19  # the logarithm of all that it multiplies the posterior by
WIDTH = 20

_RIDGE = 1e-10


def empty_filters(order: int) -> Floats:
    """Allocate the table that `set_filters` fills; its last row is scratch."""
    return np.zeros((order + 2, order + 1))


@subkernel
def rows_in_use(parameters: Floats) -> int:
    """Return how much of the table of filters the noise's order needs."""
    width = len(parameters)
    while width > ANGLES and parameters[width - 1] == 0.0:
        width -= 1
    return width - ANGLES + 2


@subkernel
def set_filters(parameters: Floats, filters: Floats) -> None:
    """Put in row k the filter that whitens a value from only k earlier ones."""
    order, scale = len(filters) - 2, 1.0
    pacf = filters[order + 1]
    for lag in range(order):
        pacf[lag] = math.sin(parameters[ANGLES + lag])
    for k in range(order, -1, -1):
        set_coefficients(pacf[:k], filters[k])
        for lag in range(k + 1):
            filters[k, lag] *= scale
        scale *= math.cos(parameters[ANGLES + k - 1])


@subkernel
def slope_variance(ones: float, cross: float, times: float) -> float:
    """Return the variance of a free slope beside a free level."""
    return 1.0 / (abs(times - cross * cross / ones) + _RIDGE * (ones + abs(times)))


@subkernel
def fit_line(normal: Normal, parameters: Floats) -> tuple[float, float, float]:
    """Integrate out a level, and between lines a slope.

    Return the slope, what the fit adds to the sum of squares, and the determinant of
    its precision.
    """
    ones, cross, times, on_ones, on_times = normal
    slope, volume = parameters[COMMON_SLOPE], ones
    if parameters[SHAPE] == LINES:
        variance = slope_variance(ones, cross, times)
        slope, volume = (on_times - cross * on_ones / ones) * variance, ones / variance
    level = (on_ones - slope * cross) / ones
    return (
        slope,
        slope * (slope * times - 2.0 * on_times) - level * level * ones,
        volume,
    )


@subkernel
def describe(
    sums: Floats, filters: Floats, parameters: Floats, row: Floats
) -> tuple[float, float]:
    """Fill in a segment's sums, and return what its stationary start adds.

    That is a sum of squares, beyond the whole series' own, and a factor.
    """
    start, stop, order = int(row[START]), int(row[STOP]), len(filters) - 2
    origin, body = sums[start, TIME], min(start + order, stop)
    ones, cross, times, on_ones, on_times = stretch(sums, filters, body, stop, origin)
    row[BODY], row[BODY + 1], row[BODY + 2] = ones, cross, times
    row[BODY + 3], row[BODY + 4] = on_ones, on_times
    squares, factor = 0.0, 1.0
    for t in range(start, body):
        one = time = value = joined = 0.0
        for lag in range(min(t, order) + 1):
            weight = filters[t - start, lag]
            one, value = one + weight, value + weight * sums[t - lag, VALUE]
            time += weight * (sums[t - lag, TIME] - origin)
            joined += filters[min(t, order), lag] * sums[t - lag, VALUE]
        ones, cross, times = ones + one * one, cross + one * time, times + time * time
        on_ones, on_times = on_ones + one * value, on_times + time * value
        squares += value * value - joined * joined
        factor *= filters[t - start, 0]
    row[OWN], row[OWN + 1], row[OWN + 2] = ones, cross, times
    row[OWN + 3], row[OWN + 4] = on_ones, on_times
    normal = (ones, cross, times, on_ones, on_times)
    _, row[RESIDUAL], row[VOLUME] = fit_line(normal, parameters)
    return squares, factor
