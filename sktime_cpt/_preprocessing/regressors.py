"""Regressors as one term: in any units, without twins or constants."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.design import Term
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import TooShortError
from sktime_cpt._utils.warning import ModelWarning, warn

_ROWS_A_REGRESSOR = 2
_TWIN = 1e-10  # of its variance: a column with less that is new repeats earlier ones
_REPEAT = 1e-4  # of its variance: with less that is new, it repeats a season


class RegressorTerm(NamedTuple):
    """Orthogonal columns that span the regressors, and the way back to them."""

    term: Term
    names: list[Any]
    weights: Floats  # [regressor, column]: in the regressors' own units
    centres: Floats
    columns: Floats  # [regressor, row]: every row, with outliers replaced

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


def regressor_term(series: Observations) -> RegressorTerm:
    """Build the term."""
    assert series.regressors is not None
    columns, names = series.regressors[:2]
    observed = columns if series.rows is None else columns[:, series.rows]
    term, weights, centres = orthogonal(observed)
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


def orthogonal(columns: Floats) -> tuple[Term, Floats, Floats]:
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
