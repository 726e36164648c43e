"""A trend, seasons and regressors that neither steps nor outliers fool.

A step touches one difference and a spike two, so a robust fit to the differences sees
through both.
"""

from typing import Any

import numpy as np

from sktime_cpt._likelihood.columns import Columns, Filtering
from sktime_cpt._likelihood.design import Design
from sktime_cpt._utils.arrays import TINY, Floats, Ints
from sktime_cpt._utils.robust import clip_tails, upper_size, without_spikes

_ROWS = 20_000  # of a longer series, a sample of this size is enough for a start
_ROWS_A_COEFFICIENT = 50
_ITERATIONS = 8
_HUGE = 50.0  # upper sizes: reweighting would be slow to subdue such a step
_ODD = 2.0  # upper sizes: beyond this a difference loses weight
_CODE = 30.0  # typical differences: a spike this tall is no part of a smooth season


def sample_rows(size: int, n_coefficients: int) -> Ints:
    """Return the rows to compare with the ones before them: all, or a fixed sample."""
    wanted = max(_ROWS, _ROWS_A_COEFFICIENT * n_coefficients)
    if size <= wanted:
        return np.arange(1, size)
    return np.random.default_rng(0).integers(1, size, wanted)


def shift_proof_fit(values: Floats, design: Design) -> tuple[float, Floats]:
    """Return the slope and the terms' coefficients, by regression on differences."""
    values = _without_codes(values, design)
    rows = sample_rows(len(values), sum(term.width for term in design.terms))
    columns = Columns(design.with_trend(), Filtering(np.ones(1), len(values), rows))
    rises = clip_tails(values[rows] - values[rows - 1], _HUGE)
    weights = np.ones(len(rows))
    for _ in range(_ITERATIONS):
        gram, scores = columns.gram(weights), columns.project(weights * rises)
        fitted: Any = np.linalg.solve(gram, scores)
        errors = np.abs(rises - columns.mean(fitted))
        limit = max(_ODD * upper_size(errors), 1e-4 * errors.max(), TINY)
        before, weights = weights, (limit / np.maximum(errors, limit)) ** 2
        if np.abs(weights / before - 1.0).max() < 0.2:
            break
    has_trend = design.times is not None
    return fitted[0] if has_trend else 0.0, fitted[has_trend:]


def shift_proof_mean(values: Floats, design: Design) -> Floats:
    """Return the trend plus the terms of that fit."""
    return design.shared(*shift_proof_fit(values, design))


def _without_codes(values: Floats, design: Design) -> Floats:
    """Replace gross spikes, unless they come at the same phase in most cycles.

    In two or three cycles no regression could tell them from the season. Many cycles
    outvote them, and a regressor may explain them.
    """
    if len(values) > _ROWS or any(term.phases is None for term in design.terms):
        return values
    medians = without_spikes(values)
    typical = np.quantile(np.abs(np.diff(values)), 0.6)
    gross = np.abs(values - medians) > (_CODE * typical or np.inf)
    for phases, table, _ in design.terms if gross.any() else ():
        if table is None and phases is not None:
            gross &= (np.bincount(phases, gross) / np.bincount(phases))[phases] <= 0.5
    return np.where(gross, medians, values)
