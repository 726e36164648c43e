"""A regression whose coefficients change: its cost, and its fit at given changes."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sktime_cpt._base.arrays import TINY, Flags, Floats, Ints, inner
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.columns import Filtering, is_small

_RIDGE = 1e-9  # of a column's squares: less that is new is rounding
_LEAST_VARIANCE = 1e-14  # of the series


class Rows(NamedTuple):
    """A regression, whose errors over `weights` are AR noise of the size `spread`."""

    values: Floats
    columns: Floats  # [row, column], the first of which is the intercept's
    terms: Ints  # the term of each column: a season has several
    weights: Floats  # the user's, as inverse deviations
    spread: Floats  # of the innovations, relative to the usual
    pacf: Floats

    def whitened(self, data: Any) -> Any:
        """Turn the errors of a vector, or of each column, into even innovations."""
        filtering = Filtering(self.pacf, len(self.values))
        if sparse.issparse(data):
            before, after = (
                sparse.diags_array(w) for w in (self.weights, 1 / self.spread)
            )
            return after @ filtering.apply(before @ data)
        return (filtering.apply((data.T * self.weights).T).T / self.spread).T


def _pairs(width: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(width) for j in range(i, width)]


class SquaresCost:
    """The residual sum of squares of each segment's own regression, over a variance."""

    def __init__(self, rows: Rows) -> None:
        table = rows.whitened(np.column_stack([rows.columns, rows.values]))
        self._width, self.variance = table.shape[1], 1.0
        self._pairs = _pairs(self._width)
        self._sums = np.zeros((len(self._pairs), len(table) + 1))
        for sums, (i, j) in zip(self._sums, self._pairs, strict=True):
            np.cumsum(table[:, i] * table[:, j], out=sums[1:])

    def of(self, is_free: Flags) -> "SquaresCost":
        """Return the cost with only these columns."""
        kept, cost = np.flatnonzero(np.append(is_free, True)), copy.copy(self)
        cost._width = len(kept)
        cost._pairs = _pairs(len(kept))
        cost._sums = self._sums[
            [self._pairs.index((kept[i], kept[j])) for i, j in cost._pairs]
        ]
        return cost

    def __call__(self, starts: Ints, stops: Ints) -> Floats:
        """Eliminate each column in turn from the segments' sums of products."""
        products = dict(
            zip(self._pairs, self._sums[:, stops] - self._sums[:, starts], strict=True)
        )
        last = self._width - 1
        for k in range(last):
            squares = self._sums[self._pairs.index((k, k))]
            pivot, least = products[k, k], _RIDGE * squares[-1] / len(squares)
            inverse = (pivot > least) / np.maximum(pivot, least + TINY)
            for i in range(k + 1, last + 1):
                share = products[k, i] * inverse
                for j in range(i, last + 1):
                    products[i, j] -= share * products[k, j]
        return np.asarray(np.maximum(products[last, last], 0.0) / self.variance)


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
        by_row = np.repeat(coefficients, np.diff(self.bounds), axis=0)
        residuals = rows.values - np.einsum("ij,ij->i", rows.columns, by_row)
        return RegressionFit(rows, self.bounds, moves, coefficients, inverse, residuals)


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
        return max(len(self.residuals) - n_fitted, 1)

    @property
    def deviance(self) -> float:
        """-2 log L, but for what is the same in all fits under one spread."""
        size, kept = len(self.residuals), np.log1p(-(self.rows.pacf**2))
        log_determinant = -float(kept @ np.arange(1, len(kept) + 1))
        return size * math.log(self.squares / size) + log_determinant

    def profile(self, change: int) -> tuple[int, Floats]:
        """Return a change's first possible row, and the rise in cost from there on.

        The coefficients are held. The filter sees the old ones in the rows before it.
        """
        rows, (start, at, stop) = self.rows, self.bounds[change : change + 3]
        part, phi = slice(start, stop), Noise(rows.pacf).polynomials[0]
        order, size = len(phi) - 1, stop - start
        means = rows.columns[part] @ self.coefficients[change : change + 2].T
        errors = rows.values[part, None] - means
        old, new = np.pad(errors.T * rows.weights[part], ((0, 0), (order, order)))
        precisions = np.pad(rows.spread[part] ** -2.0, (0, order))
        before, after = (
            np.convolve(one, phi, "valid") ** 2 * precisions for one in (old, new)
        )
        costs = np.cumsum(np.append(0.0, before - after))[:size]
        for lag in range(order):  # the rows whose past lies on both sides
            sides = (
                (new if k <= lag else old)[order + lag - k :][:size]
                for k in range(order + 1)
            )
            mixed = sum(a * side for a, side in zip(phi, sides, strict=True))
            costs += mixed**2 * precisions[lag:][:size] - after[lag:][:size]
        return start + 1, costs[1:] - costs[at - start]
