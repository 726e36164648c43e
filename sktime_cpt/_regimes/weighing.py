"""The outliers and the uneven spread of a regression's noise."""

import math

import numpy as np

from sktime_cpt._base.arrays import TINY, Flags, Floats, inner
from sktime_cpt._base.robust import beyond, fences, without_spikes
from sktime_cpt._noise.outliers import fill
from sktime_cpt._regimes.innovations import SHORTEST, tamed
from sktime_cpt._regimes.linear import RegressionFit, Rows
from sktime_cpt._regimes.spreads import find_spreads
from sktime_cpt._search.pricing import strict_pricing

_LEAST_SPREAD = 0.02  # of the usual: no stretch is trusted without bound


def reweighed(fit: RegressionFit, given: Floats) -> tuple[Rows, Flags]:
    """Fill in the outliers about a fit, and measure the spread of its innovations."""
    rows, size = fit.rows, len(given)
    mean = rows.values - fit.residuals
    if fit.squares < 1e-12 * size or size < 2 * SHORTEST:
        return rows, given != rows.values
    white = rows._replace(spread=np.ones(size)).whitened(fit.residuals)
    by_column = _spread_by_column(tamed(np.abs(white)), rows.columns)
    pricing = strict_pricing(size, SHORTEST)
    found = find_spreads(white / by_column, white != 0.0, [], pricing)
    spread = by_column * np.repeat(found.deviations, np.diff(found.bounds))
    spread = np.maximum(spread, _LEAST_SPREAD * spread.mean() + TINY)
    errors = (given - mean) * rows.weights
    scores = (errors - without_spikes(errors)) / spread
    outliers = beyond(scores, fences(scores))
    filled = fill(errors, outliers, float(rows.pacf[:1].sum())) / rows.weights
    values = np.where(outliers, mean + filled, given)
    return rows._replace(values=values, spread=spread / spread.mean()), outliers


def _spread_by_column(sizes: Floats, columns: Floats) -> Floats:
    """Return the factor by which the sizes grow with a column, or with its size."""
    factor, size = np.ones(len(sizes)), len(sizes)
    for column in columns.T[1:] if sizes.any() else ():
        relative = sizes / factor / np.mean(sizes / factor) - 1.0
        shapes = np.array([column, np.abs(column) - np.abs(column).mean()])
        slopes = np.linalg.lstsq(shapes @ shapes.T, shapes @ relative, rcond=None)[0]
        effect = slopes @ shapes
        if inner(effect, effect) > 2.0 * math.log(size) * relative.var():
            factor *= np.maximum(1.0 + effect, 0.25)
    return factor
