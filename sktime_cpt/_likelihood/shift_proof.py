"""A trend and a season that neither steps nor outliers fool.

A step touches one difference and a spike two, so a robust fit to the differences sees
through both.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import median_filter

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._likelihood.regression import Design

_ROWS = 20_000  # of a longer series, a sample of this size is enough for a start


def sample_rows(size: int, design: Design) -> Ints:
    """Return the rows to compare with the ones before them: all, or a fixed sample."""
    wanted = max(_ROWS, 50 * design.n_seasonal)
    if size <= wanted:
        return np.arange(1, size)
    return np.random.default_rng(0).integers(1, size, wanted)


def filtered_columns(design: Design, rows: Ints, phi: float) -> Any:
    """Return the trend's and the season's columns, each less phi times its last row.

    Many free means give a sparse matrix.
    """
    times, phases, basis = design
    columns: list[Any] = []
    if times is not None:
        columns.append((times[rows] - phi * times[rows - 1])[:, None])
    if phases is not None:
        count = design.n_phases
        if basis is None and count > 24:
            table = sparse.eye_array(count, format="csr")
            columns.append(table[phases[rows]] - phi * table[phases[rows - 1]])
            return sparse.hstack([sparse.csr_array(c) for c in columns], format="csr")
        basis = np.eye(count) if basis is None else basis
        columns.append(basis[phases[rows]] - phi * basis[phases[rows - 1]])
    return np.hstack(columns)


def gram(columns: Any, weights: Floats) -> Floats:
    """Return X'WX, with a ridge that settles what the data leave open."""
    product = columns.T @ (columns * weights[:, None])
    matrix = np.asarray(product.toarray() if sparse.issparse(product) else product)
    matrix[np.diag_indices(len(matrix))] *= 1.0 + 1e-10
    return matrix + (1e-22 * matrix.max() + 1e-300) * np.eye(len(matrix))


def shift_proof_mean(values: Floats, design: Design) -> Floats:
    """Return the trend plus the season, by robust regression on the differences."""
    values, rows = _without_codes(values, design), sample_rows(len(values), design)
    columns = filtered_columns(design, rows, 1.0)
    rises = values[rows] - values[rows - 1]
    # Weights would take too many turns to subdue a huge step.
    rises, weights = clip_tails(rises, 50.0), np.ones(len(rows))
    for _ in range(8):
        fitted = np.linalg.solve(gram(columns, weights), columns.T @ (weights * rises))
        errors = np.abs(rises - columns @ fitted)
        limit = 2.0 * _upper_size(errors) + 1e-300  # 3.3 Gaussian deviations
        before, weights = weights, (limit / errors.clip(limit, 1e6 * limit)) ** 2
        if np.abs(weights / before - 1.0).max() < 0.2:
            break
    has_trend = design.times is not None
    return design.shared(fitted[0] if has_trend else 0.0, fitted[has_trend:])


def clip_tails(values: Floats, multiple: float) -> Floats:
    """Clip at a multiple of the size that nine values in ten stay below."""
    reach = multiple * _upper_size(values) or np.inf
    return np.clip(values, -reach, reach)


def _without_codes(values: Floats, design: Design) -> Floats:
    """Replace gross spikes, unless they come at the same phase in most cycles.

    In two or three cycles no regression could tell them from the season.
    """
    if len(values) > _ROWS:
        return values
    medians = median_filter(values, 9, mode="mirror")
    rises = np.abs(np.diff(values))
    gross = np.abs(values - medians) > (30.0 * np.quantile(rises, 0.6) or np.inf)
    if design.phases is not None and gross.any():
        shares = np.bincount(design.phases, gross) / np.bincount(design.phases)
        gross &= (shares[design.phases] <= 0.5) | (design.basis is not None)
    return np.where(gross, medians, values)


def despiked(values: Floats) -> Floats:
    """Cut spikes down to about five deviations, and keep the steps."""
    medians = median_filter(values, 9, mode="mirror")
    return np.asarray(medians + clip_tails(values - medians, 3.0))


def _upper_size(values: Floats) -> float:
    rank = 9 * len(values) // 10
    return float(np.partition(np.abs(values), rank)[rank])
