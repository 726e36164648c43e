"""A regression whose coefficients change: its cost, and its fit at given changes."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.columns import Filtering, is_small
from sktime_cpt._regimes.ties import Ties
from sktime_cpt._utils.arrays import TINY, Flags, Floats, Ints, inner, segment_means

_RIDGE = 1e-9  # of a column's squares: less that is new is rounding
_LEAST_VARIANCE = 1e-14  # of the series
FORBIDDEN = 1e100  # a cost, finite so that differences of costs stay numbers
_CACHED_CELLS, _LEAST_BATCH = 2**19, 32  # of sums, and of segments, taken at once


class Rows(NamedTuple):
    """A regression, whose errors over `weights` are AR noise of the size `spread`."""

    values: Floats
    columns: Floats  # [row, column], the first of which is the intercept's
    terms: Ints  # the term of each column: a season has several
    weights: Floats  # the user's, as inverse deviations
    spread: Floats  # of the innovations, relative to the usual
    pacf: Floats
    ties: Ties | None = None

    @property
    def size(self) -> float:
        """The number of values that say something."""
        return len(self.values) - (self.ties.n_idle if self.ties else 0.0)

    def whitened(self, data: Any) -> Any:
        """Turn the errors of a vector, or of each column, into even innovations."""

        def times(factors: Floats, data: Any) -> Any:
            is_sparse = sparse.issparse(data)
            return (
                sparse.diags_array(factors) @ data
                if is_sparse
                else (data.T * factors).T
            )

        data = times(self.weights, data)
        if self.ties:
            return times(1.0 / self.spread, self.ties.whitened(data, self.pacf))
        return times(
            1.0 / self.spread, Filtering(self.pacf, len(self.values)).apply(data)
        )

    def noise(self, residuals: Floats) -> Floats:
        """Return what is autocorrelated: one weighted error for each time."""
        errors = residuals * self.weights / self.spread
        return segment_means(errors, self.ties.bounds) if self.ties else errors

    def part(self, start: int, stop: int) -> "Rows":
        """Return the rows between two changes."""
        values, columns, weights, spread = (
            one[start:stop]
            for one in (self.values, self.columns, self.weights, self.spread)
        )
        ties = self.ties.part(start, stop) if self.ties else None
        return Rows(values, columns, self.terms, weights, spread, self.pacf, ties)

    def allowed(self, rows: Ints) -> Ints:
        """Return the nearest rows at which a change may lie."""
        return self.ties.nearest(rows) if self.ties else rows


class SquaresCost:
    """The residual sum of squares of each segment's own regression, over a variance.

    A segment's ends move to the nearest rows that are allowed. If that leaves it under
    `min_length` rows, its cost is `FORBIDDEN`.
    """

    def __init__(self, rows: Rows, min_length: int = 0) -> None:
        table = rows.whitened(np.column_stack([rows.columns, rows.values]))
        self._rows, self._min_length, self.variance = rows, min_length, 1.0
        self._width = table.shape[1]
        # The running sums of the products of each column with itself and later ones.
        self._pairs = np.array(np.triu_indices(self._width))
        self._sums = np.zeros((self._pairs.shape[1], len(table) + 1))
        for sums, i, j in zip(self._sums, *self._pairs, strict=True):
            np.cumsum(table[:, i] * table[:, j], out=sums[1:])

    def of(self, is_free: Flags) -> "SquaresCost":
        """Return the cost with only these columns."""
        is_kept, cost = np.append(is_free, True), copy.copy(self)
        if not is_kept.all():
            cost._width = int(is_kept.sum())
            cost._sums = self._sums[is_kept[self._pairs].all(axis=0)]
        return cost

    def __call__(self, starts: Ints, stops: Ints) -> Floats:
        """Return the cost of each segment."""
        starts, stops = self._rows.allowed(starts), self._rows.allowed(stops)
        step = max(_CACHED_CELLS // len(self._sums), _LEAST_BATCH)
        parts = [
            self._squares(starts[k : k + step], stops[k : k + step])
            for k in range(0, len(starts), step)
        ]
        costs = np.concatenate([np.empty(0), *parts]) / self.variance
        return np.where(stops - starts < self._min_length, FORBIDDEN, costs)

    def _squares(self, starts: Ints, stops: Ints) -> Floats:
        """Eliminate each column in turn from the segments' sums of products."""
        products = self._sums.take(stops, axis=1) - self._sums.take(starts, axis=1)
        firsts = np.append(0, np.cumsum(np.arange(self._width, 1, -1)))
        upper = np.split(products, firsts[1:])  # the rows of a triangular matrix
        for k, own in enumerate(upper[:-1]):
            least = _RIDGE * self._sums[firsts[k], -1] / self._sums.shape[1]
            shares = own * ((own[0] > least) / np.maximum(own[0], least + TINY))
            for i, later in enumerate(upper[k + 1 :], 1):
                later -= shares[i] * own[i:]
        return np.asarray(np.maximum(products[-1], 0.0))


class Equations:
    """The normal equations at some changes, in a first coefficient and its shifts."""

    def __init__(self, rows: Rows, bounds: Ints) -> None:
        self.rows, self.bounds = rows, bounds
        (size, width), count = rows.columns.shape, len(bounds) - 1
        segments = np.repeat(np.arange(count), np.diff(bounds))
        places = segments[:, None] * width + np.arange(width)
        parts = rows.columns.ravel(), places.ravel(), np.arange(size + 1) * width
        design = sparse.csr_array(parts, (size, count * width))
        is_dense = count <= 2 or is_small(size, count * width)
        white = rows.whitened(design.toarray() if is_dense else design)
        target = rows.whitened(rows.values)
        gram = white.T @ white if is_dense else (white.T @ white).toarray()
        # A shift is shared by all later segments.
        gram = _from_each_on(_from_each_on(gram, count).T, count)
        ridge = _RIDGE * gram.diagonal().max() / size + 1e-13 * gram.diagonal()
        self._gram = gram + np.diag(ridge)
        self._scores = _from_each_on(white.T @ target, count)

    def solve(self, moves: Flags) -> "RegressionFit":
        """Fit, with shifts only where `moves`, which is [change, term], says so."""
        rows, width = self.rows, self.rows.columns.shape[1]
        free = np.append(np.ones(width, dtype=np.bool_), moves[:, rows.terms])
        inverse, shifts = np.zeros_like(self._gram), np.zeros(len(free))
        block = np.ix_(free, free)
        inverse[block] = np.linalg.inv(self._gram[block])
        shifts[free] = np.linalg.solve(self._gram[block], self._scores[free])
        coefficients = np.cumsum(shifts.reshape(-1, width), axis=0)
        fit = RegressionFit(
            rows, self.bounds, moves, coefficients, inverse, rows.values
        )
        return fit.with_coefficients(coefficients)


def _from_each_on(table: Floats, count: int) -> Floats:
    """Sum the rows of each segment's block with those of all later blocks."""
    blocks = table.reshape(count, -1, *table.shape[1:])
    return np.cumsum(blocks[::-1], axis=0)[::-1].reshape(table.shape)


class RegressionFit(NamedTuple):
    """Generalised least squares, with each coefficient held where it does not move."""

    rows: Rows
    bounds: Ints
    moves: Flags  # [change, term]
    coefficients: Floats  # [segment, column]
    inverse: Floats  # of the normal equations, in the first coefficients and shifts
    residuals: Floats

    @property
    def squares(self) -> float:
        """The sum of the squared innovations."""
        white = self.rows.whitened(self.residuals)
        return inner(white, white) + _LEAST_VARIANCE * len(white)

    @property
    def freedom(self) -> int:
        """The number of values less the number of coefficients."""
        n_fitted = int(np.count_nonzero(self.inverse.diagonal())) + len(self.rows.pacf)
        return max(round(self.rows.size) - n_fitted, 1)

    def with_coefficients(self, coefficients: Floats) -> "RegressionFit":
        """Return the fit with other coefficients, and their residuals."""
        by_row = np.repeat(coefficients, np.diff(self.bounds), axis=0)
        residuals = self.rows.values - np.einsum("ij,ij->i", self.rows.columns, by_row)
        return self._replace(coefficients=coefficients, residuals=residuals)

    @property
    def deviance(self) -> float:
        """-2 log L, but for what is the same in all fits under one spread."""
        size, kept = self.rows.size, np.log1p(-(self.rows.pacf**2))
        log_determinant = -float(kept @ np.arange(1, len(kept) + 1))
        return size * math.log(self.squares / size) + log_determinant

    def profile(self, change: int) -> tuple[int, Floats]:
        """Return a change's first possible row, and the rise in cost from there on.

        The coefficients are held. The filter sees the old ones in the rows before it.
        """
        start, at, stop = self.bounds[change : change + 3]
        rows = self.rows.part(start, stop)
        means = rows.columns @ self.coefficients[change : change + 2].T
        errors, precisions = (rows.values - means.T) * rows.weights, rows.spread**-2.0
        if (ties := rows.ties) is None:
            costs = _split_costs(errors, precisions, rows.pacf)
        else:
            old, new = (ties.departures(one) ** 2 * precisions for one in errors)
            shared = np.array([segment_means(one, ties.bounds) for one in errors])
            precisions = ties.precisions * segment_means(precisions, ties.bounds)
            costs, firsts = np.full(stop - start, np.inf), ties.bounds[:-1]
            costs[firsts] = _split_costs(shared, precisions, rows.pacf)
            costs += np.cumsum(np.append(0.0, old - new))[:-1]
        return start + 1, costs[1:] - costs[at - start]


def _split_costs(errors: Floats, precisions: Floats, pacf: Floats) -> Floats:
    """Return the squared innovations, less a constant, for a change at each row.

    `errors` are those under the old coefficients, and under the new.
    """
    phi, size = Noise(pacf).polynomials[0], len(precisions)
    order = len(phi) - 1
    old, new = np.pad(errors, ((0, 0), (order, order)))
    precisions = np.pad(precisions, (0, order))
    before, after = (np.convolve(e, phi, "valid") ** 2 * precisions for e in (old, new))
    costs = np.cumsum(np.append(0.0, before - after))[:size]
    for lag in range(order):  # the rows whose past lies on both sides
        sides = (
            (new if k <= lag else old)[order + lag - k :][:size]
            for k in range(order + 1)
        )
        mixed = sum(a * side for a, side in zip(phi, sides, strict=True))
        costs += mixed**2 * precisions[lag:][:size] - after[lag:][:size]
    return costs
