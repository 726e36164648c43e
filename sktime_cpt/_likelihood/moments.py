"""Sums over a series from which any segmentation's likelihood follows in O(m p^2).

The sum of squares of errors w is S = sum a_i a_j D_ij, with the lagged products
D_ij = sum_(t=0)^(N-1-i-j) w_(t+i) w_(t+j).
"""

from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.ar_filter import COEF, LAG_WEIGHT, TAIL, Filter
from sktime_cpt._likelihood.arma import lagged_products
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.compiling import kernel, subkernel

# Below this share of the series' own sum of squares, S is rounding error.
_FLOOR = 1e-12


class Moments(NamedTuple):
    """Tables for the series (column 0) and, with a trend, for time (column 1)."""

    prefix: Floats  # [column, k]: the sum of the first k values
    products: Floats  # [column + column, i, j]: D_ij
    ends: Floats  # [column, side, t]: the value t from the start or from the end
    floor: float  # the least S that is believed


def make_moments(
    values: Floats, max_order: int, times: Floats | None = None
) -> Moments:
    """Tabulate a centred series, for any AR order up to `max_order`."""
    columns = [values] if times is None else [values, times]
    n_samples, size = len(values), max_order + 1
    prefix = np.empty((len(columns), n_samples + 1))
    ends = np.empty((len(columns), 2, size))
    for index, column in enumerate(columns):
        _accumulate(column, prefix[index])
        ends[index] = column[:size], column[::-1][:size]
    products = [_product_matrix(values, size)]
    if times is not None:
        of_times = _product_matrix(times, size)
        of_sum = _product_matrix(values + times, size)
        products += [(of_sum - products[0] - of_times) / 2, of_times]
    floor = _FLOOR * (products[0][0, 0] or n_samples)
    return Moments(prefix, np.array(products), ends, float(floor))


def running_sums(values: Floats) -> Floats:
    """Return the sum of the first k values, for k from 0 to N."""
    prefix = np.empty(len(values) + 1)
    _accumulate(values, prefix)
    return prefix


def _product_matrix(values: Floats, size: int) -> Floats:
    products = np.empty((size, size))
    products[0] = lagged_products(values, size - 1)
    _trim_ends(products, np.array([values[:size], values[::-1][:size]]))
    return products


@kernel
def _accumulate(values: Floats, prefix: Floats) -> None:
    """Fill `prefix` with 0 and the running sums, by Kahan's compensated summation."""
    total = lost = prefix[0] = 0.0
    for t in range(len(values)):
        term = values[t] - lost
        following = total + term
        lost = (following - total) - term
        total = prefix[t + 1] = following


@kernel
def _trim_ends(products: Floats, ends: Floats) -> None:
    """Complete D from its first row: each step down drops a term at either end."""
    for i in range(1, len(products)):
        products[i, 0] = products[0, i]
        for j in range(i, len(products)):
            dropped = ends[0, i - 1] * ends[0, j - 1] + ends[1, i - 1] * ends[1, j - 1]
            products[i, j] = products[j, i] = products[i - 1, j - 1] - dropped


@subkernel
def _lag_sum(prefix: Floats, column: int, edge: int, lag: int) -> float:
    last = prefix.shape[1] - 1
    return prefix[column, min(edge + lag, last)] + prefix[column, max(edge - lag, 0)]


@subkernel
def edge_score(moments: Moments, ar: Filter, column: int, edge: int) -> float:
    """Return the sum of Qx before `edge`, up to a constant."""
    order = ar.shape[1] - 1
    score = ar[LAG_WEIGHT, 0] * moments.prefix[column, edge]
    for lag in range(1, order + 1):
        score += ar[LAG_WEIGHT, lag] * _lag_sum(moments.prefix, column, edge, lag)
    for side in range(2):  # the corners of Q
        depth = moments.prefix.shape[1] - 1 - edge if side else edge
        for k in range(1, order + 1 - depth):
            filtered = 0.0
            for t in range(order + 1 - k):
                filtered += ar[COEF, k + t] * moments.ends[column, side, t]
            score += (1 - 2 * side) * ar[TAIL, k + depth] * filtered
    return score


@subkernel
def residual_products(
    moments: Moments,
    bounds: Ints,
    n_segments: int,
    means: Floats,
    slope: float,
    ends: Floats,
    products: Floats,
) -> None:
    """Fill `products` with D for the series less its trend and its step function."""
    n_samples = bounds[n_segments]
    n_columns = len(moments.prefix)
    for lag in range(len(products)):
        total = moments.products[0, 0, lag]
        if n_columns > 1:
            total -= 2.0 * slope * moments.products[1, 0, lag]
            total += slope * slope * moments.products[2, 0, lag]
        for segment in range(n_segments):
            start, stop = bounds[segment], bounds[segment + 1]
            term = 0.0
            for column in range(n_columns):
                lagged = _lag_sum(moments.prefix, column, stop, lag)
                lagged -= _lag_sum(moments.prefix, column, start, lag)
                term += slope * lagged if column else -lagged
            other = segment
            while other < n_segments and bounds[other] < stop + lag:
                overlap = min(stop + lag, bounds[other + 1])
                overlap -= max(start + lag, bounds[other])
                term += means[other] * max(overlap, 0)
                other += 1
            total += means[segment] * term
        products[0, lag] = total
    first, last = 0, n_segments - 1
    for t in range(len(products) - 1):
        first += bounds[first + 1] <= t
        last -= bounds[last] >= n_samples - t
        for side in range(2):
            trend = slope * moments.ends[n_columns - 1, side, t]
            level = means[last if side else first]
            ends[side, t] = moments.ends[0, side, t] - trend - level
    _trim_ends(products, ends)
