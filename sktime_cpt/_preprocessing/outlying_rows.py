"""Rows in which a regressor has a code or an outlier, which the series ignores."""

import math

import numpy as np

from sktime_cpt._io.codes import find_codes
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.shift_proof import shift_proof_fit
from sktime_cpt._preprocessing.regressors import orthogonal
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.robust import without_spikes
from sktime_cpt._utils.warning import ModelWarning, warn

_SAMPLE = 2_000  # rows that give a column's usual range
_TAIL = 0.02  # of its distinct values, on each side, which are left out of that range
_FEWEST_DISTINCT = 10  # values: a flag or a short scale has no outliers


def without_outlying_rows(series: Observations) -> Observations:
    """Leave out the rows in which a regressor has an outlier that X ignores."""
    if series.regressors is None:
        return series
    columns, sources = series.regressors.columns, series.regressors.sources
    rows = slice(None) if series.rows is None else series.rows
    if not (outlying := _outlying_cells(columns[:, rows])):
        return series
    mended, ignored = _mended(columns[:, rows], outlying, series)
    columns, left_out = columns.copy(), [np.empty(0, dtype=np.int64)]
    for index, cells in ignored:
        left_out.append(series.positions(cells))
        warn(
            f"The regressor {sources[index]!r} has {len(cells)} outlying values that X "
            f"does not follow, such as {columns[index, left_out[-1][0]]:g} at "
            f"{series.labels[left_out[-1][0]]}. Those rows are left out.",
            ModelWarning,
        )
    columns[:, rows] = mended  # so that the fitted mean has a value there
    series = series._replace(regressors=series.regressors._replace(columns=columns))
    return series.without(np.concatenate(left_out)) if ignored else series


def _outlying_cells(columns: Floats) -> list[tuple[int, np.ndarray]]:
    """Return each column's codes, and its values a whole range outside the usual."""
    outlying = []
    sample = np.sort(columns[:, :: columns.shape[1] // _SAMPLE + 1])
    lowest, highest = columns.min(axis=1), columns.max(axis=1)
    for index, values in enumerate(sample):
        distinct = values[np.append(True, values[1:] > values[:-1])]
        is_outlying = np.zeros(1, dtype=np.bool_)
        if len(distinct) >= _FEWEST_DISTINCT:
            cut = math.ceil(_TAIL * len(distinct))
            low, high = distinct[cut], distinct[-1 - cut]
            low, high = low - (high - low), high + (high - low)
            if lowest[index] < low or highest[index] > high:
                is_outlying = (columns[index] < low) | (columns[index] > high)
        ends = np.append(distinct, [lowest[index], highest[index]])
        if len(codes := ends[find_codes(ends)]):
            is_outlying = is_outlying | np.isin(columns[index], codes)
        if is_outlying.any():
            outlying.append((index, np.flatnonzero(is_outlying)))
    return outlying


def _mended(
    columns: Floats, outlying: list[tuple[int, np.ndarray]], series: Observations
) -> tuple[Floats, list[tuple[int, np.ndarray]]]:
    """Replace the outliers, and put back those that explain the series there."""
    mended, every = columns.copy(), np.arange(columns.shape[1])
    for index, rows in outlying:
        others = np.delete(every, rows)
        mended[index, rows] = np.interp(rows, others, columns[index, others])
    term, weights, _ = orthogonal(mended)
    values = series.within_precision()[0]
    coefficients = shift_proof_fit(values, Design(None, (term,)))[1]
    rest = values - term.mean(coefficients)
    noise = np.median(np.abs(rest - without_spikes(rest)))
    ignored = []
    for index, rows in outlying:
        others = np.delete(every, rows)
        left = rest[rows] - np.interp(rows, others, rest[others])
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
