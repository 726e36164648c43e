"""How the sampler stores a state, and the AR likelihood of one segment on its own.

Whitening is linear, so the sums of whitened values and times, and of their products,
are weighted sums of the plain ones at each lag. Those are tabulated once, and any
stretch's normal equations then cost O(p^2).
"""

import math
from typing import TypeAlias

import numpy as np

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.compiling import subkernel
from sktime_cpt._likelihood.ar_filter import set_coefficients
from sktime_cpt._likelihood.moments import running_sums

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
SLOPE, RESIDUAL, VOLUME = 16, 17, 18  # from `fit_line`
LINK = 19  # the log density of its values and its change, given the segment before
WEIGHT = 20  # the logarithm of all that it multiplies the posterior by
WIDTH = 21

_RIDGE = 1e-10
# With y the whitened values, c the whitened constant and u the whitened time since an
# origin: the sums of cc, cu, uu, cy and uy.
Normal: TypeAlias = tuple[float, float, float, float, float]

# Columns of the table. Row k holds the value and the time there, and sums before k.
VALUE, TIME, _SUM, _SUM_PRODUCT = range(4)
# Only times with gaps need more. The squares' sum is kept in two parts, for precision.
_SUM_TIME, _SUM_SQUARE, _SUM_SQUARE_REST, _LAGGED = range(4, 8)
# Then for each lag k: time by the value k before, the reverse, and the squared gap.
_PER_LAG = 3


def empty_filters(order: int) -> Floats:
    """Allocate the table that `set_filters` fills; its last row is scratch."""
    return np.zeros((order + 2, order + 1))


@subkernel
def set_filters(parameters: Floats, table: Floats) -> int:
    """Put in row k the filter that whitens a value from only k earlier ones.

    Return how many rows of the table the noise's order needs.
    """
    order, scale = len(parameters) - ANGLES, 1.0
    while order > 0 and parameters[ANGLES + order - 1] == 0.0:
        order -= 1
    pacf = table[order + 1]
    for lag in range(order):
        pacf[lag] = math.sin(parameters[ANGLES + lag])
    for k in range(order, -1, -1):
        set_coefficients(pacf[:k], table[k])
        for lag in range(k + 1):
            table[k, lag] *= scale
        scale *= math.cos(parameters[ANGLES + k - 1])
    return order + 2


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
    squares = slope * (slope * times - 2.0 * on_times) - level * level * ones
    return slope, squares, volume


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
    row[SLOPE], row[RESIDUAL], row[VOLUME] = fit_line(normal, parameters)
    return squares, factor


def make_sums(values: Floats, times: Floats, order: int) -> Floats:
    """Tabulate a series. `times` count steps from its middle."""
    size, is_even = len(values), bool((np.diff(times) == 1.0).all())
    sums = np.zeros((size + 1, _SUM_TIME if is_even else _LAGGED + _PER_LAG * order))
    sums[:size, VALUE], sums[:size, TIME] = values, times
    sums[:, _SUM], sums[:, _SUM_PRODUCT] = map(running_sums, (values, times * values))
    if not is_even:
        sums[:, _SUM_TIME], sums[:, _SUM_SQUARE] = map(running_sums, (times, times**2))
        lost = times**2 - np.diff(sums[:, _SUM_SQUARE])
        sums[:, _SUM_SQUARE_REST] = running_sums(lost)
    for lag in range(1, 1 if is_even else order + 1):
        later, earlier = times[lag:], times[:-lag]
        parts = later * values[:-lag], earlier * values[lag:], (later - earlier) ** 2
        for index, part in enumerate(parts):
            sums[lag:, _LAGGED + _PER_LAG * (lag - 1) + index] = running_sums(part)
    return sums


@subkernel
def time_span(sums: Floats) -> float:
    """Return the steps from the first value to the last."""
    return sums[len(sums) - 2, TIME] - sums[0, TIME]


@subkernel
def stretch(
    sums: Floats, filters: Floats, first: int, stop: int, origin: float
) -> Normal:
    """Return the sums over rows [first, stop), whitened by the longest filter."""
    count = float(stop - first)
    if count <= 0.0:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    width = len(filters) - 1
    weights = filters[width - 1]
    gain = values = times = squares = products = 0.0
    is_even = sums.shape[1] == _SUM_TIME
    for i in range(width):
        low, high, weight = first - i, stop - i, weights[i]
        total = sums[high, _SUM] - sums[low, _SUM]
        product = sums[high, _SUM_PRODUCT] - sums[low, _SUM_PRODUCT]
        gain, values = gain + weight, values + weight * total
        if is_even:
            times += weight * count * (sums[low, TIME] - origin + 0.5 * (count - 1.0))
            middle = sums[low, TIME] + 0.5 * (count - 1.0)
            products += weight * (product - middle * total)
            continue
        time = sums[high, _SUM_TIME] - sums[low, _SUM_TIME]
        square = sums[high, _SUM_SQUARE] - sums[low, _SUM_SQUARE]
        square += sums[high, _SUM_SQUARE_REST] - sums[low, _SUM_SQUARE_REST]
        times += weight * (time - count * origin)
        squares += weight * (square - origin * (2.0 * time - count * origin))
        products += weight * weight * product
    if is_even:  # whitened time is a line, whose slope is the gain
        squares = gain * gain * count * (count * count - 1.0) / 12.0
        squares += times * times / count
        products = gain * products + times * values / count
    else:  # 2ab = a^2 + b^2 - (a - b)^2, which keeps the products of times small
        squares, products = gain * squares, products - origin * gain * values
        for i in range(width):
            low, high = first - i, stop - i
            for j in range(i + 1, width):
                at, both = _LAGGED + _PER_LAG * (j - i - 1), weights[i] * weights[j]
                products += both * (sums[high, at] - sums[low, at])
                products += both * (sums[high, at + 1] - sums[low, at + 1])
                squares -= both * (sums[high, at + 2] - sums[low, at + 2])
    return count * gain * gain, gain * times, squares, gain * values, products
