"""The exact AR likelihood of one segment, with its level or its line integrated out.

The noise starts afresh in each segment. That costs about 0.15 in log odds a change at
phi = 0.5. In return an edit touches only its own segments, and no level can float away
from its values near a unit root.
"""

import math

import numpy as np

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.compiling import subkernel
from sktime_cpt._likelihood.ar_filter import set_coefficients
from sktime_cpt._likelihood.moments import running_sums

# The shapes of the mean: levels, levels about one slope, and a line for each segment.
FLAT, SLOPED, LINES = range(3)

# A setting is one vector. Its angles are the arcsines of the partial autocorrelations.
# A slope or an angle of exactly zero is left out of the model, and stays zero.
SHAPE, LOG_SIGMA, LOG_SIZE, COMMON_SLOPE, ANGLES = range(5)

# A segment is one row. The variances are in units of the innovations' variance.
(START, STOP, CENTRE, LEVEL, SLOPE, VAR_LEVEL, COVARIANCE, VAR_SLOPE) = range(8)
SQUARES = 8  # what it adds to the whole series' sum of squares
WEIGHT = 9  # the logarithm of what it multiplies the posterior by
LINK, SHIFT, VAR_SHIFT, KIND = range(10, 14)  # of the change at its start
WIDTH = 14

# Columns of the table of sums. The last are of time by the value k rows before.
_VALUE, _SUM, TIME, _SUM_TIME, _SUM_TIME_SQUARED, _SUM_PRODUCT = range(6)


def make_sums(values: Floats, times: Floats | None, order: int) -> Floats:
    """Tabulate a series. `times` count steps from its middle."""
    size = len(values)
    sums = np.zeros((size + 1, TIME if times is None else _SUM_PRODUCT + order + 1))
    sums[:size, _VALUE], sums[:, _SUM] = values, running_sums(values)
    if times is not None:
        sums[:size, TIME], sums[:, _SUM_TIME] = times, running_sums(times)
        sums[:, _SUM_TIME_SQUARED] = running_sums(times * times)
        for lag in range(order + 1):
            products = times[lag:] * values[: size - lag]
            sums[lag:, _SUM_PRODUCT + lag] = running_sums(products)
    return sums


def empty_heads(order: int) -> Floats:
    """Allocate the table that `set_heads` fills; its last row is scratch."""
    return np.zeros((order + 2, order + 1))


@subkernel
def set_heads(setting: Floats, heads: Floats) -> None:
    """Put in row k the filter that whitens a value from only k earlier ones."""
    order, scale = len(heads) - 2, 1.0
    pacf = heads[order + 1]
    for lag in range(order):
        pacf[lag] = math.sin(setting[ANGLES + lag])
    for k in range(order, -1, -1):
        set_coefficients(pacf[:k], heads[k])
        for lag in range(k + 1):
            heads[k, lag] *= scale
        scale *= math.cos(setting[ANGLES + k - 1])


@subkernel
def describe(sums: Floats, heads: Floats, setting: Floats, row: Floats) -> float:
    """Fit the segment in `row`. Return the factor that its determinants contribute."""
    start, stop, order = int(row[START]), int(row[STOP]), len(heads) - 2
    timed, first = setting[SHAPE] != FLAT, min(start + order, stop)
    centre = 0.5 * (sums[start, TIME] + sums[stop - 1, TIME]) if timed else 0.0
    # The normal equations of the whitened values, on a constant and on time.
    ones = cross = times = on_ones = on_times = squares = 0.0
    factor = 1.0
    for t in range(start, first):
        one = time = value = joined = 0.0
        for lag in range(min(t, order) + 1):
            weight = heads[t - start, lag]
            one, value = one + weight, value + weight * sums[t - lag, _VALUE]
            time += weight * (sums[t - lag, TIME] - centre) if timed else 0.0
            joined += heads[min(t, order), lag] * sums[t - lag, _VALUE]
        ones, cross, times = ones + one * one, cross + one * time, times + time * time
        on_ones, on_times = on_ones + one * value, on_times + time * value
        squares += value * value - joined * joined
        factor *= heads[t - start, 0]
    count = float(stop - first)
    gain = lead = total = moment = 0.0
    for lag in range(order + 1 if count else 0):
        weight = heads[order, lag]
        gain, lead = gain + weight, lead - lag * weight
        total += weight * (sums[stop - lag, _SUM] - sums[first - lag, _SUM])
        if timed:
            column = _SUM_PRODUCT + lag
            moment += weight * (sums[stop, column] - sums[first, column])
    ones, on_ones = ones + count * gain * gain, on_ones + gain * total
    if timed and count:
        mean = (sums[stop, _SUM_TIME] - sums[first, _SUM_TIME]) / count
        spread = count * (count * count - 1.0) / 12.0
        span = sums[stop - 1, TIME] - sums[first, TIME]
        if span != count - 1.0:  # there are gaps; the closed form is more accurate
            spread = sums[stop, _SUM_TIME_SQUARED] - sums[first, _SUM_TIME_SQUARED]
            spread = max(spread - count * mean * mean, 0.5 * span * span)
            lead *= span / max(count - 1.0, 1.0)
        offset = gain * (mean - centre) + lead
        cross += count * gain * offset
        times += gain * gain * spread + count * offset * offset
        on_times += gain * (moment - mean * total) + offset * total
    slope = var_slope = 0.0
    if setting[SHAPE] == SLOPED:
        slope = setting[COMMON_SLOPE]
    elif setting[SHAPE] == LINES:
        var_slope = 1.0 / (times - cross * cross / ones + 1e-9 * ones)
        slope = (on_times - cross * on_ones / ones) * var_slope
        factor *= math.sqrt(2.0 * math.pi * var_slope)
    level = (on_ones - slope * cross) / ones
    row[SQUARES] = (
        squares - level * level * ones + slope * (slope * times - 2 * on_times)
    )
    row[CENTRE], row[LEVEL], row[SLOPE], row[VAR_SLOPE] = (
        centre,
        level,
        slope,
        var_slope,
    )
    row[COVARIANCE] = -cross / ones * var_slope
    row[VAR_LEVEL] = (1.0 - cross * row[COVARIANCE]) / ones
    return factor * math.sqrt(2.0 * math.pi / ones)
