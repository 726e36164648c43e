"""The normal equations of filtered terms, without writing out a long season."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._likelihood.design import Term
from sktime_cpt._utils.arrays import TINY, Floats, Ints

_DENSE_WORK, _DENSE_CELLS = 20_000_000, 200_000


def is_small(n_rows: int, n_columns: int) -> bool:
    """Tell whether sparse columns are quicker to work with if written out."""
    return n_rows * n_columns <= _DENSE_CELLS and n_rows * n_columns**2 <= _DENSE_WORK


class Filtering:
    """Turns AR noise into its innovations: exactly, or only at some later `rows`."""

    def __init__(self, pacf: Floats, size: int, rows: Ints | None = None) -> None:
        self.size, self._rows, self._phi = size, rows, Noise(pacf).polynomials[0]
        self._whitener = Whitener(Noise(pacf if rows is None else pacf[:0]), size)

    def apply(self, columns: Any) -> Any:
        """Filter a vector, or the columns of a dense or sparse matrix."""
        if sparse.issparse(columns):
            return self.matrix @ columns
        if (rows := self._rows) is None:
            return self._whitener.innovations(columns)
        return np.asarray(sum(a * columns[rows - k] for k, a in enumerate(self._phi)))

    @functools.cached_property
    def matrix(self) -> Any:
        """The filter written out, as a sparse matrix."""
        rows = np.arange(self.size) if self._rows is None else self._rows
        width, heads = len(self._phi), self._whitener.head
        weights = np.tile(self._phi, (len(rows), 1))  # on a row, and those before it
        for row in range(len(heads)):
            weights[row] = np.append(heads[row, row::-1], np.zeros(width - row - 1))
        indices = np.maximum(rows[:, None] - np.arange(width), 0).ravel()
        parts = weights.ravel(), indices, np.arange(0, weights.size + 1, width)
        return sparse.csr_array(parts, (len(rows), self.size))


class Columns:
    """The columns of some terms, each filtered alike."""

    def __init__(self, terms: Sequence[Term], filtering: Filtering) -> None:
        # A block is a matrix, times a table if it has one.
        self._blocks: list[tuple[Any, Floats | None]] = []
        for term in terms:
            if term.phases is None or is_small(filtering.size, term.width):
                self._blocks.append((filtering.apply(term.columns()), None))
            else:
                matrix = filtering.matrix
                parts = (matrix.data, term.phases[matrix.indices], matrix.indptr)
                shape = (matrix.shape[0], term.n_phases)
                self._blocks.append((sparse.csr_array(parts, shape=shape), term.table))
        self._edges = np.cumsum([0, *(term.width for term in terms)])

    @functools.cached_property
    def unweighted_gram(self) -> Floats:
        """X'X, without weights."""
        return self.gram()

    def project(self, other: Any) -> Floats:
        """Return X' times a vector, or times a dense or sparse matrix."""
        parts = [_product(*block, other) for block in self._blocks]
        return np.concatenate([np.empty((0, *other.shape[1:])), *parts])

    def mean(self, coefficients: Floats) -> Any:
        """Return X times the coefficients."""
        owns = (coefficients[a:b] for a, b in itertools.pairwise(self._edges))
        return sum(
            block @ (own if table is None else table @ own)
            for (block, table), own in zip(self._blocks, owns, strict=True)
        )

    def gram(self, weights: Floats | None = None) -> Floats:
        """Return X'WX, with a ridge that settles what the data leave open."""
        edges = self._edges
        gram = np.empty((edges[-1], edges[-1]))
        for j, (block, table) in enumerate(self._blocks):
            if weights is not None and sparse.issparse(block):
                data = block.data * np.repeat(weights, np.diff(block.indptr))
                block = type(block)((data, block.indices, block.indptr), block.shape)
            elif weights is not None:
                block = block * weights[:, None]
            for i in range(j + 1):
                part = _product(*self._blocks[i], block)
                part = part if table is None else part @ table
                rows, columns = slice(*edges[i : i + 2]), slice(*edges[j : j + 2])
                gram[rows, columns], gram[columns, rows] = part, part.T
        diagonal = gram.reshape(-1)[:: len(gram) + 1]
        diagonal *= 1.0 + 1e-10
        diagonal += 1e-22 * diagonal.max(initial=0.0) + TINY
        return gram


def _product(block: Any, table: Floats | None, other: Any) -> Floats:
    product = block.T @ other
    product = product if table is None else (product.T @ table).T
    return np.asarray(product.toarray() if sparse.issparse(product) else product)
