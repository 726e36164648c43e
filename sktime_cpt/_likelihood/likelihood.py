"""The exact Gaussian likelihood of a step function (and a trend) in AR(p) noise.

The cost N ln(S/N) + ln det R is minimised iteratively: over the means, which solve a
banded system, and over each partial autocorrelation, which solves a cubic.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.ar_filter import (
    COEF,
    Filter,
    backward_solve,
    empty_filter,
    factor_gram,
    forward_solve,
    log_determinant,
    set_coefficients,
    set_filter,
)
from sktime_cpt._likelihood.arma import MAX_PACF
from sktime_cpt._likelihood.moments import Moments, edge_score, residual_products
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.compiling import kernel, subkernel

SEARCH_TOLERANCE = 1e-4
FINAL_TOLERANCE = 1e-11
# Once an iteration lowers the cost by g, the later ones are taken to lower it by less
# than this many times g.
_OPTIMISM = 8.0


class Workspace(NamedTuple):
    """Scratch arrays, which hold the means and the noise after a fit."""

    pacf: Floats
    band: Floats
    means: Floats  # [column, segment]
    products: Floats
    pair: Floats  # two rows of p + 1 values


class ARFit(NamedTuple):
    """The maximum-likelihood fit of one segmentation."""

    bounds: Ints
    cost: float
    squares: float  # S, not floored
    pacf: Floats
    means: Floats
    slope: float


def make_workspace(order: int, n_segments: int) -> Workspace:
    """Allocate room to fit up to `n_segments` segments."""
    return Workspace(
        np.zeros(order),
        np.empty((n_segments, order + 1)),
        np.empty((2, n_segments)),
        np.empty((order + 1, order + 1)),
        np.zeros((2, order + 1)),
    )


@subkernel
def quadratic_form(products: Floats, left: Floats, right: Floats) -> float:
    """Return left' products right."""
    total = 0.0
    for i in range(len(left)):
        for j in range(len(left)):
            total += left[i] * products[i, j] * right[j]
    return total


@subkernel
def _fit_means(
    moments: Moments, ar: Filter, bounds: Ints, n_segments: int, work: Workspace
) -> float:
    """Leave the generalised least squares means in `work`, and return the slope."""
    band, means = work.band, work.means
    factor_gram(ar, bounds[n_segments], bounds, n_segments, band)
    explained = slope = 0.0
    for column in range(len(moments.prefix)):
        before = 0.0
        for edge in range(n_segments + 1):
            score = edge_score(moments, ar, column, bounds[edge])
            if edge > 0:
                means[column, edge - 1] = score - before
            before = score
        explained = forward_solve(band, n_segments, means[column])
    if len(moments.prefix) > 1:  # regress on the part of time that steps cannot fit
        cross = quadratic_form(moments.products[1], ar[COEF], ar[COEF])
        spread = quadratic_form(moments.products[2], ar[COEF], ar[COEF])
        for segment in range(n_segments):
            cross -= means[0, segment] * means[1, segment] / band[segment, 0]
        if spread - explained > 1e-13 * spread:
            slope = cross / (spread - explained)
        for segment in range(n_segments):
            means[0, segment] -= slope * means[1, segment]
    backward_solve(band, n_segments, means[0])
    return slope


@subkernel
def _best_pacf(
    constant: float, linear: float, square: float, share: float, start: float
) -> float:
    """Minimise ln(constant + 2 linear r + square r^2) - share ln(1 - r^2) over r.

    Newton's method on the derivative's cubic numerator, kept inside a bracket.
    """
    low, high, r = -MAX_PACF, MAX_PACF, start
    for _ in range(60):
        squares = constant + r * (2.0 * linear + r * square)
        half_slope = linear + r * square
        value = half_slope * (1.0 - r * r) + share * r * squares
        slope = square * (1.0 - r * r) + share * squares
        slope += 2.0 * (share - 1.0) * r * half_slope
        if value > 0.0:
            high = r
        else:
            low = r
        following = r - value / slope
        if not low <= following <= high:
            following = 0.5 * (low + high)
        if abs(following - r) < 1e-5 * (1.0 - abs(r)):
            return following
        r = following
    return r


@subkernel
def _fit_noise(n_samples: int, pacf: Floats, products: Floats, pair: Floats) -> float:
    """Improve each partial autocorrelation in turn, and return the new S."""
    base, direction = pair[0], pair[1]
    squares = products[0, 0]
    for lag in range(len(pacf)):  # a is affine in any one of them
        start = pacf[lag]
        pacf[lag] = 1.0
        set_coefficients(pacf, direction)
        pacf[lag] = 0.0
        set_coefficients(pacf, base)
        for i in range(len(base)):
            direction[i] -= base[i]
        constant = quadratic_form(products, base, base)
        linear = quadratic_form(products, base, direction)
        square = quadratic_form(products, direction, direction)
        r = _best_pacf(constant, linear, square, (lag + 1) / n_samples, start)
        pacf[lag] = r
        squares = constant + r * (2.0 * linear + r * square)
    return squares


@kernel
def fit_rows(
    moments: Moments,
    ar: Filter,
    work: Workspace,
    rows: Ints,
    n_segments: Ints,
    tolerance: float,
    results: Floats,
) -> None:
    """Fit each row of bounds, starting from the noise in `work.pacf`.

    On entry results[row, 0] is a cost above which that row is of no interest, so that
    its fit may stop early. On return a row holds the cost, S, the slope and the
    partial autocorrelations.
    """
    floor = moments.floor
    for row in range(len(rows)):
        bounds, count, pacf = rows[row], n_segments[row], results[row, 3:]
        n_samples = bounds[count]
        for lag in range(len(pacf)):
            pacf[lag] = work.pacf[lag]
        cost = squares = slope = math.inf
        for _ in range(40 if tolerance >= SEARCH_TOLERANCE else 400):
            set_filter(pacf, ar)
            slope = _fit_means(moments, ar, bounds, count, work)
            residual_products(
                moments, bounds, count, work.means[0], slope, work.pair, work.products
            )
            squares = quadratic_form(work.products, ar[COEF], ar[COEF])
            if work.products[0, 0] <= floor:  # a perfect fit leaves no noise to model
                for lag in range(len(pacf)):
                    pacf[lag] = 0.0
                cost, squares = n_samples * math.log(floor / n_samples), 0.0
                break
            before = n_samples * math.log(max(squares, floor) / n_samples)
            before += log_determinant(pacf)
            squares = _fit_noise(n_samples, pacf, work.products, work.pair)
            cost = n_samples * math.log(max(squares, floor) / n_samples)
            cost += log_determinant(pacf)
            reduction = before - cost
            if reduction < tolerance or cost - _OPTIMISM * reduction > results[row, 0]:
                break
        results[row, 0], results[row, 1], results[row, 2] = cost, squares, slope


class ARLikelihood:
    """Fits segmentations of one series under one AR order."""

    def __init__(self, moments: Moments, order: int) -> None:
        self.moments = moments
        self.order = order
        self.n_samples = moments.prefix.shape[1] - 1
        self._filter = empty_filter(order)
        self._work = make_workspace(order, 16)

    def fit_many(
        self,
        rows: Ints,
        n_segments: Ints,
        start: Floats | float = 0.0,
        cutoff: Floats | float = math.inf,
        tolerance: float = SEARCH_TOLERANCE,
    ) -> Floats:
        """Return the table that `fit_rows` describes."""
        if rows.shape[1] > len(self._work.band):
            self._work = make_workspace(self.order, rows.shape[1] + 16)
        self._work.pacf[:] = start
        results = np.empty((len(rows), 3 + self.order))
        results[:, 0] = cutoff
        fit_rows(
            self.moments, self._filter, self._work, rows, n_segments, tolerance, results
        )
        return results

    def fit(
        self,
        bounds: Ints,
        start: Floats | float = 0.0,
        tolerance: float = SEARCH_TOLERANCE,
    ) -> ARFit:
        """Fit one segmentation, starting from the partial autocorrelations `start`."""
        count = len(bounds) - 1
        sizes = np.array([count], dtype=np.int64)
        result = self.fit_many(bounds[None], sizes, start, tolerance=tolerance)[0]
        cost, squares, slope = result[:3].tolist()
        means = self._work.means[0, :count].copy()
        return ARFit(bounds, cost, squares, result[3:], means, slope)

    def variance(self, fit: ARFit) -> float:
        """Return the innovation variance of a fit, which is never zero."""
        return max(fit.squares, self.moments.floor) / self.n_samples
