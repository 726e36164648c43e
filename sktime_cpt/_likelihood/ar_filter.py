"""The precision matrix Q of an AR(p) series, as it acts on segment indicators.

With a = (1, -phi_1, ..., -phi_p), Q is the band Toeplitz matrix of the weights
c_h = sum_i a_i a_(i+h), less a p by p block in each corner. So the product of two
indicators under Q depends only on their four edges, and costs O(1).
"""

import math
from typing import TypeAlias

import numpy as np

from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.compiling import kernel, subkernel

# A filter is one table, which kernels pass on far more cheaply than a tuple of arrays.
# Each of these rows is indexed from 0 to p.
Filter: TypeAlias = Floats
COEF = 0  # a
LAG_WEIGHT = 1  # c_h
COUPLING = 2  # -sum_(h>d) (h - d) c_h: links two edges that are d apart
TAIL = 3  # sum_(j>=i) a_j, so that the first is phi(1)
CORNER = 4  # on row CORNER + u: sum_(k>=1) tail[k+u] tail[k+v], u and v from an end


def empty_filter(order: int) -> Filter:
    """Allocate a filter for `set_filter` to fill."""
    return np.zeros((CORNER + order + 1, order + 1))


def make_filter(pacf: Floats) -> Filter:
    """Return the filter with these partial autocorrelations."""
    ar = empty_filter(len(pacf))
    set_filter(pacf, ar)
    return ar


@subkernel
def set_coefficients(pacf: Floats, coef: Floats) -> None:
    """Fill `coef` with a by the Levinson recursion."""
    coef[0] = 1.0
    for lag in range(1, len(pacf) + 1):
        coef[lag] = 0.0
        for low in range(lag // 2 + 1):
            first, second = coef[low], coef[lag - low]
            coef[low] = first - pacf[lag - 1] * second
            coef[lag - low] = second - pacf[lag - 1] * first


@kernel
def set_filter(pacf: Floats, ar: Filter) -> None:
    """Fill every table of `ar` from the partial autocorrelations."""
    coef, order = ar[COEF], len(pacf)
    set_coefficients(pacf, coef)
    coef_sum = weight_sum = ramp = 0.0
    for lag in range(order, -1, -1):
        weight = 0.0
        for i in range(order + 1 - lag):
            weight += coef[i] * coef[i + lag]
        ar[LAG_WEIGHT, lag] = weight
        ramp -= weight_sum
        ar[COUPLING, lag] = ramp
        weight_sum += weight
        coef_sum += coef[lag]
        ar[TAIL, lag] = coef_sum
    for u in range(order - 1, -1, -1):
        for v in range(order):
            later = ar[CORNER + u + 1, v + 1]
            ar[CORNER + u, v] = ar[TAIL, u + 1] * ar[TAIL, v + 1] + later


@subkernel
def _edge_product(ar: Filter, n_samples: int, left: int, right: int) -> float:
    order = ar.shape[1] - 1
    value = ar[COUPLING, min(abs(right - left), order)]
    if max(left, right) < order:
        value -= ar[CORNER + left, right]
    if n_samples - min(left, right) < order:
        value -= ar[CORNER + n_samples - left, n_samples - right]
    return value


@subkernel
def segment_product(
    ar: Filter, n_samples: int, one: tuple[int, int], other: tuple[int, int]
) -> float:
    """Return u'Qv for the indicators of two segments, equal or disjoint."""
    value = (
        _edge_product(ar, n_samples, one[0], other[0])
        - _edge_product(ar, n_samples, one[0], other[1])
        - _edge_product(ar, n_samples, one[1], other[0])
        + _edge_product(ar, n_samples, one[1], other[1])
    )
    if one[0] == other[0]:
        value += ar[TAIL, 0] * ar[TAIL, 0] * (one[1] - one[0])
    return value


@subkernel
def factor_gram(
    ar: Filter, n_samples: int, bounds: Ints, n_segments: int, band: Floats
) -> None:
    """Factor the segments' banded Gram matrix as L D L'.

    On return band[s, 0] is D[s], and band[s, d] is L[s, s - d].
    """
    order = ar.shape[1] - 1
    for row in range(n_segments):
        first = row
        while first > 0 and bounds[row] - bounds[first] < order:
            first -= 1
        for offset in range(row - first + 1, order + 1):
            band[row, offset] = 0.0
        segment = (bounds[row], bounds[row + 1])
        for column in range(first, row + 1):
            other = (bounds[column], bounds[column + 1])
            value = segment_product(ar, n_samples, other, segment)
            for k in range(first, column):
                value -= band[row, row - k] * band[column, column - k] * band[k, 0]
            if column < row:
                band[row, row - column] = value / band[column, 0]
            else:  # next to a unit root, rounding can take a pivot to zero
                band[row, 0] = max(value, 1e-12 * ar[LAG_WEIGHT, 0])


@subkernel
def forward_solve(band: Floats, n_segments: int, scores: Floats) -> float:
    """Overwrite `scores` y with inv(L) y, and return y' inv(L D L') y."""
    explained = 0.0
    for row in range(n_segments):
        for offset in range(1, min(band.shape[1], row + 1)):
            scores[row] -= band[row, offset] * scores[row - offset]
        explained += scores[row] * scores[row] / band[row, 0]
    return explained


@subkernel
def backward_solve(band: Floats, n_segments: int, scores: Floats) -> None:
    """Finish what `forward_solve` began, leaving the means in `scores`."""
    for row in range(n_segments - 1, -1, -1):
        scores[row] /= band[row, 0]
        for offset in range(1, min(band.shape[1], n_segments - row)):
            scores[row] -= band[row + offset, offset] * scores[row + offset]


@subkernel
def log_determinant(pacf: Floats) -> float:
    """Return ln det R = -sum k ln(1 - r_k^2)."""
    total = 0.0
    for lag in range(len(pacf)):
        total -= (lag + 1) * math.log(1.0 - pacf[lag] * pacf[lag])
    return total
