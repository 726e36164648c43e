"""The AR likelihood of one segment on its own.

Whitening is linear, so the sums of whitened values and times, and of their products,
are weighted sums of the unfiltered ones at each lag. Those are tabulated once, and any
stretch's normal equations then cost O(p^2).
"""

import math
from typing import TypeAlias

import numpy as np

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._likelihood.ar_filter import set_coefficients
from sktime_cpt._likelihood.moments import running_sums
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.compiling import subkernel

RIDGE = 1e-10  # of a sum of squares: keeps a difference of such sums above zero
# With y the whitened values, c the whitened constant and u the whitened time since an
# origin: the sums of cc, cu, uu, cy and uy.
Normal: TypeAlias = tuple[float, float, float, float, float]

# The later columns of the table, which in row k hold sums over the rows before k.
_SUM, _SUM_PRODUCT = 2, 3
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
    order, scale = len(parameters) - at.ANGLES, 1.0
    while order > 0 and parameters[at.ANGLES + order - 1] == 0.0:
        order -= 1
    pacf = table[order + 1]
    for lag in range(order):
        pacf[lag] = math.sin(parameters[at.ANGLES + lag])
    for k in range(order, -1, -1):
        set_coefficients(pacf[:k], table[k])
        for lag in range(k + 1):
            table[k, lag] *= scale
        scale *= math.cos(parameters[at.ANGLES + k - 1])
    return order + 2


@subkernel
def slope_variance(ones: float, cross: float, times: float) -> float:
    """Return the variance of a free slope beside a free level."""
    return 1.0 / (abs(times - cross * cross / ones) + RIDGE * (ones + abs(times)))


@subkernel
def fit_line(normal: Normal, parameters: Floats) -> tuple[float, float, float]:
    """Integrate out a level, and between lines a slope.

    Return the slope, what the fit adds to the sum of squares, and the determinant of
    its precision.
    """
    ones, cross, times, on_ones, on_times = normal
    slope, volume = parameters[at.COMMON_SLOPE], ones
    if parameters[at.SHAPE] == at.LINES:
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
    start, stop, order = int(row[at.START]), int(row[at.STOP]), len(filters) - 2
    origin, body = sums[start, at.TIME], min(start + order, stop)
    ones, cross, times, on_ones, on_times = stretch(sums, filters, body, stop, origin)
    row[at.BODY], row[at.BODY + 1], row[at.BODY + 2] = ones, cross, times
    row[at.BODY + 3], row[at.BODY + 4] = on_ones, on_times
    squares, factor = 0.0, 1.0
    for t in range(start, body):
        one = time = value = joined = 0.0
        for lag in range(min(t, order) + 1):
            weight = filters[t - start, lag]
            one, value = one + weight, value + weight * sums[t - lag, at.VALUE]
            time += weight * (sums[t - lag, at.TIME] - origin)
            joined += filters[min(t, order), lag] * sums[t - lag, at.VALUE]
        ones, cross, times = ones + one * one, cross + one * time, times + time * time
        on_ones, on_times = on_ones + one * value, on_times + time * value
        squares += value * value - joined * joined
        factor *= filters[t - start, 0]
    row[at.OWN], row[at.OWN + 1], row[at.OWN + 2] = ones, cross, times
    row[at.OWN + 3], row[at.OWN + 4] = on_ones, on_times
    normal = (ones, cross, times, on_ones, on_times)
    row[at.SLOPE], row[at.RESIDUAL], row[at.VOLUME] = fit_line(normal, parameters)
    return squares, factor


def make_sums(values: Floats, times: Floats, order: int) -> Floats:
    """Tabulate a series. `times` count steps from its middle."""
    size, is_even = len(values), bool((np.diff(times) == 1.0).all())
    sums = np.zeros((size + 1, _SUM_TIME if is_even else _LAGGED + _PER_LAG * order))
    sums[:size, at.VALUE], sums[:size, at.TIME] = values, times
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
    return sums[len(sums) - 2, at.TIME] - sums[0, at.TIME]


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
    level_gain = values = times = squares = products = 0.0
    is_even = sums.shape[1] == _SUM_TIME
    for i in range(width):
        low, high, weight = first - i, stop - i, weights[i]
        total = sums[high, _SUM] - sums[low, _SUM]
        product = sums[high, _SUM_PRODUCT] - sums[low, _SUM_PRODUCT]
        level_gain, values = level_gain + weight, values + weight * total
        if is_even:
            middle = sums[low, at.TIME] + 0.5 * (count - 1.0)
            times += weight * count * (middle - origin)
            products += weight * (product - middle * total)
            continue
        time = sums[high, _SUM_TIME] - sums[low, _SUM_TIME]
        square = sums[high, _SUM_SQUARE] - sums[low, _SUM_SQUARE]
        square += sums[high, _SUM_SQUARE_REST] - sums[low, _SUM_SQUARE_REST]
        times += weight * (time - count * origin)
        squares += weight * (square - origin * (2.0 * time - count * origin))
        products += weight * weight * product
    if is_even:  # whitened time is a line, whose slope is the filter's level gain
        squares = level_gain * level_gain * count * (count * count - 1.0) / 12.0
        squares += times * times / count
        products = level_gain * products + times * values / count
    else:  # 2ab = a^2 + b^2 - (a - b)^2, which keeps the products of times small
        squares = level_gain * squares
        products = products - origin * level_gain * values
        for i in range(width):
            low, high = first - i, stop - i
            for j in range(i + 1, width):
                column, both = _LAGGED + _PER_LAG * (j - i - 1), weights[i] * weights[j]
                products += both * (sums[high, column] - sums[low, column])
                products += both * (sums[high, column + 1] - sums[low, column + 1])
                squares -= both * (sums[high, column + 2] - sums[low, column + 2])
    return (
        count * level_gain * level_gain,
        level_gain * times,
        squares,
        level_gain * values,
        products,
    )
