"""Running sums from which any stretch's whitened normal equations follow in O(p^2).

Whitening is linear, so the sums of whitened values and times, and of their products,
are weighted sums of the plain ones at each lag.
"""

from typing import TypeAlias

import numpy as np

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.compiling import subkernel
from sktime_cpt._likelihood.moments import running_sums

# With y the whitened values, c the whitened constant and u the whitened time since an
# origin: the sums of cc, cu, uu, cy and uy.
Normal: TypeAlias = tuple[float, float, float, float, float]

# Columns of the table. Row k holds the value and the time there, and sums before k.
VALUE, TIME, _SUM, _SUM_PRODUCT = range(4)
# Only times with gaps need more. The squares' sum is kept in two parts, for precision.
_SUM_TIME, _SUM_SQUARE, _SUM_SQUARE_REST, _LAGGED = range(4, 8)
# Then for each lag k: time by the value k before, the reverse, and the squared gap.
_PER_LAG = 3


def make_sums(values: Floats, times: Floats, order: int) -> Floats:
    """Tabulate a series. `times` count steps from its middle."""
    size, is_even = len(values), bool((np.diff(times) == 1.0).all())
    sums = np.zeros((size + 1, _SUM_TIME if is_even else _LAGGED + _PER_LAG * order))
    sums[:size, VALUE], sums[:size, TIME] = values, times
    sums[:, _SUM], sums[:, _SUM_PRODUCT] = map(running_sums, (values, times * values))
    if not is_even:
        sums[:, _SUM_TIME], sums[:, _SUM_SQUARE] = map(running_sums, (times, times**2))
        sums[:, _SUM_SQUARE_REST] = running_sums(
            times**2 - np.diff(sums[:, _SUM_SQUARE])
        )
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
