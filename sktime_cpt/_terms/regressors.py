"""Regressors as one term: in any units, without twins, constants or wild values."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.checks import TooShortError
from sktime_cpt._base.robust import without_spikes
from sktime_cpt._base.warning import ModelWarning, warn
from sktime_cpt._input.codes import find_codes
from sktime_cpt._input.series import Observations
from sktime_cpt._likelihood.design import Design, Term
from sktime_cpt._likelihood.shift_proof import shift_proof_fit

_ROWS_A_REGRESSOR = 2
_TWIN = 1e-10  # of its variance: a column with less that is new repeats earlier ones
_REPEAT = 1e-4  # of its variance: with less that is new, it repeats a season
_SAMPLE = 2_000  # rows that give a column's usual range
_TAIL = 0.02  # of its distinct values, on each side, which are left out of that range
_FEWEST_DISTINCT = 10  # values: a flag or a short scale has no wild ones


class RegressorTerm(NamedTuple):
    """Orthogonal columns that span the regressors, and the way back to them."""

    term: Term
    names: list[Any]
    weights: Floats  # [regressor, column]: in the regressors' own units
    centres: Floats
    columns: Floats  # [regressor, row]: every row, with wild values replaced

    def mean(self, coefficients: Floats) -> Floats:
        """Return the effect at every row, which is zero at the regressors' means."""
        effects = self.weights @ coefficients
        used = np.flatnonzero(self.weights.any(axis=1))
        mean = np.zeros(self.columns.shape[1])
        for index in used:
            mean += effects[index] * (self.columns[index] - self.centres[index])
        return mean

    def report(self, coefficients: Floats, covariance: Floats) -> list[pd.Series]:
        """Return each regressor's coefficient and standard error.

        One that adds nothing to those before it has 0, and no error.
        """
        largest = np.abs(self.weights).max(axis=1, initial=0.0)
        with np.errstate(invalid="ignore"):
            weights = self.weights / largest[:, None]  # so that no square overflows
        variances = ((weights @ covariance) * weights).sum(axis=1)
        errors = largest * np.sqrt(np.abs(variances))
        index = pd.Index(self.names, tupleize_cols=False)
        return [pd.Series(x, index) for x in (self.weights @ coefficients, errors)]


def without_wild_rows(series: Observations) -> Observations:
    """Leave out the rows in which a regressor has a wild value that X ignores."""
    if series.regressors is None:
        return series
    columns, _, sources = series.regressors
    rows = slice(None) if series.rows is None else series.rows
    if not (wild := _wild_cells(columns[:, rows])):
        return series
    mended, ignored = _mended(columns[:, rows], wild, series)
    columns, left_out = columns.copy(), [np.empty(0, dtype=np.int64)]
    for index, cells in ignored:
        left_out.append(series.positions(cells))
        warn(
            f"The regressor {sources[index]!r} has {len(cells)} wild values that X "
            f"does not follow, such as {columns[index, left_out[-1][0]]:g} at "
            f"{series.labels[left_out[-1][0]]}. Those rows are left out.",
            ModelWarning,
        )
    columns[:, rows] = mended  # so that the fitted mean has a value there
    series = series._replace(regressors=series.regressors._replace(columns=columns))
    return series.without(np.concatenate(left_out)) if ignored else series


def regressor_term(series: Observations) -> RegressorTerm:
    """Build the term."""
    assert series.regressors is not None
    columns, names, _ = series.regressors
    observed = columns if series.rows is None else columns[:, series.rows]
    term, weights, centres = _orthogonal(observed)
    size = len(series.values)
    if _ROWS_A_REGRESSOR * term.width > size:
        raise TooShortError(
            f"X has too many regressors: {len(names)} for {size} rows "
            f"(n_samples={size}). Each needs {_ROWS_A_REGRESSOR} rows at the least."
        )
    return RegressorTerm(term, names, weights, centres, columns)


def warn_of_repeats(regressors: RegressorTerm, seasons: list[Term], rows: Any) -> None:
    """Name the regressors that a season contains: their coefficients mean nothing."""
    for index in np.flatnonzero(regressors.weights.any(axis=1)) if seasons else ():
        column = regressors.columns[index, rows] - regressors.centres[index]
        column = column / np.abs(column).max()
        for phases, table, _ in seasons:
            assert phases is not None
            means = np.bincount(phases, column) / np.bincount(phases)
            if np.var(column - means[phases]) > _REPEAT * np.var(column):
                continue
            if table is not None:
                means = table @ np.linalg.lstsq(table, means, rcond=None)[0]
            if np.var(column - means[phases]) <= _REPEAT * np.var(column):
                warn(
                    f"The regressor {regressors.names[index]!r} repeats the season, so "
                    "its coefficient cannot be told from that. Drop one of the two.",
                    ModelWarning,
                )


def _orthogonal(columns: Floats) -> tuple[Term, Floats, Floats]:
    """Orthogonalise in the order given, leaving out what adds nothing."""
    count, size = columns.shape
    lows, highs = columns.min(axis=1), columns.max(axis=1)
    # A constant that rounding has touched is still a constant.
    varies = highs / 2 - lows / 2 > 1e-14 * np.maximum(-lows, highs)
    scales = np.where(varies, 0.5 / np.where(varies, highs / 2 - lows / 2, 1.0), 0.0)
    scaled = columns * scales[:, None]
    means = scaled.mean(axis=1)
    scaled -= means[:, None]
    gram, lower = scaled @ scaled.T, np.zeros((count, count))
    for k in range(count):  # Cholesky's factor, without the twins
        new = gram[k:, k] - lower[k:, :k] @ lower[k, :k]
        if new[0] > _TWIN * gram[k, k]:
            lower[k:, k] = new / math.sqrt(new[0])
    kept = np.flatnonzero(np.diag(lower))
    weights = np.zeros((count, len(kept)))
    if len(kept):
        identity = math.sqrt(size / 2) * np.eye(len(kept))
        weights[kept] = solve_triangular(lower[np.ix_(kept, kept)].T, identity)
    centres = np.divide(means, scales, out=lows.copy(), where=varies)
    table = (weights.T @ scaled).T  # stored column by column, which is quicker to use
    return Term.of_columns(table), weights * scales[:, None], centres


def _wild_cells(columns: Floats) -> list[tuple[int, np.ndarray]]:
    """Return each column's codes, and its values a whole range outside the usual."""
    wild = []
    sample = np.sort(columns[:, :: columns.shape[1] // _SAMPLE + 1])
    lowest, highest = columns.min(axis=1), columns.max(axis=1)
    for index, values in enumerate(sample):
        distinct = values[np.append(True, values[1:] > values[:-1])]
        is_wild = np.zeros(1, dtype=np.bool_)
        if len(distinct) >= _FEWEST_DISTINCT:
            cut = math.ceil(_TAIL * len(distinct))
            low, high = distinct[cut], distinct[-1 - cut]
            low, high = low - (high - low), high + (high - low)
            if lowest[index] < low or highest[index] > high:
                is_wild = (columns[index] < low) | (columns[index] > high)
        ends = np.append(distinct, [lowest[index], highest[index]])
        if len(codes := ends[find_codes(ends)]):
            is_wild = is_wild | np.isin(columns[index], codes)
        if is_wild.any():
            wild.append((index, np.flatnonzero(is_wild)))
    return wild


def _mended(
    columns: Floats, wild: list[tuple[int, np.ndarray]], series: Observations
) -> tuple[Floats, list[tuple[int, np.ndarray]]]:
    """Replace the wild values, and put back those that explain the series there."""
    mended, every = columns.copy(), np.arange(columns.shape[1])
    for index, rows in wild:
        tame = np.delete(every, rows)
        mended[index, rows] = np.interp(rows, tame, columns[index, tame])
    term, weights, _ = _orthogonal(mended)
    values = series.within_precision()[0]
    coefficients = shift_proof_fit(values, Design(None, (term,)))[1]
    rest = values - term.mean(coefficients)
    noise = np.median(np.abs(rest - without_spikes(rest)))
    ignored = []
    for index, rows in wild:
        tame = np.delete(every, rows)
        left = rest[rows] - np.interp(rows, tame, rest[tame])
        effects = (weights[index] @ coefficients) * (columns - mended)[index, rows]
        follows = np.abs(left - effects) < np.abs(left) + noise
        follows &= np.abs(left) > noise
        # A code repeats, and is followed in all its rows or in none.
        same = np.unique(columns[index, rows], return_inverse=True)[1]
        follows = (np.bincount(same, follows) > np.bincount(same) / 2)[same]
        mended[index, rows[follows]] = columns[index, rows[follows]]
        if not follows.all():
            ignored.append((index, rows[~follows]))
    return mended, ignored
