"""The normal equations of filtered terms, without writing out a long season."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._likelihood.design import Term

# Up to this many products a season is quicker written out than kept by its phases.
_DENSE_WORK = 4_000_000


def _band(weights: Floats, rows: Ints, size: int) -> Any:
    """Return the matrix whose row k is weights[k] times rows[k] and those before it."""
    count, width = weights.shape
    indices = np.maximum(rows[:, None] - np.arange(width), 0).ravel()
    starts = np.arange(0, count * width + 1, width)
    return sparse.csr_array((weights.ravel(), indices, starts), shape=(count, size))


def differencing(rows: Ints, size: int, phi: float = 1.0) -> Any:
    """Return the matrix that takes, at `rows`, each value less phi times the last."""
    return _band(np.tile([1.0, -phi], (len(rows), 1)), rows, size)


def whitening(pacf: Floats, size: int) -> Any:
    """Return the matrix that turns AR noise into its innovations, exactly."""
    noise = Noise.autoregressive(pacf)
    weights = np.tile(noise.polynomials[0], (size, 1))
    for row, head in enumerate(Whitener(noise, size).head):
        weights[row] = np.append(head[row::-1], np.zeros(len(pacf) - row))
    return _band(weights, np.arange(size), size)


class Columns:
    """The columns of some terms, each multiplied by one filtering matrix."""

    def __init__(self, terms: Sequence[Term], matrix: Any) -> None:
        # A block is a matrix, times a table if it has one.
        self._blocks: list[tuple[Any, Floats | None]] = []
        for term in terms:
            if term.phases is None or matrix.shape[1] * term.width**2 <= _DENSE_WORK:
                self._blocks.append((matrix @ term.columns(), None))
            else:
                parts = (matrix.data, term.phases[matrix.indices], matrix.indptr)
                shape = (matrix.shape[0], term.n_phases)
                self._blocks.append((sparse.csr_array(parts, shape=shape), term.table))
        self._edges = np.cumsum([0, *(term.width for term in terms)])

    def project(self, other: Any) -> Floats:
        """Return X' times a vector, or times a dense or sparse matrix."""
        parts = [_product(*block, other) for block in self._blocks]
        return np.concatenate([np.empty((0, *other.shape[1:])), *parts])

    def mean(self, coefficients: Floats) -> Any:
        """Return X times the coefficients."""
        owns = np.split(coefficients, self._edges[1:-1])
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
                block = sparse.csr_array((data, block.indices, block.indptr), block.shape)
            elif weights is not None:
                block = block * weights[:, None]
            for i in range(j + 1):
                part = _product(*self._blocks[i], block)
                part = part if table is None else part @ table
                rows, columns = slice(*edges[i : i + 2]), slice(*edges[j : j + 2])
                gram[rows, columns], gram[columns, rows] = part, part.T
        diagonal = gram.reshape(-1)[:: len(gram) + 1]
        diagonal *= 1.0 + 1e-10
        diagonal += 1e-22 * diagonal.max(initial=0.0) + 1e-300
        return gram


def _product(block: Any, table: Floats | None, other: Any) -> Floats:
    product = block.T @ other
    product = product if table is None else (product.T @ table).T
    return np.asarray(product.toarray() if sparse.issparse(product) else product)
