"""The outliers and the uneven spread of a regression's noise."""

import math

import numpy as np

from sktime_cpt._io.series import read_series
from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._preprocessing.baseline import Baseline, treat_noise
from sktime_cpt._preprocessing.noise.outliers import fill
from sktime_cpt._regimes.innovations import SHORTEST, winsorised
from sktime_cpt._regimes.linear import RegressionFit, Rows
from sktime_cpt._regimes.spreads import find_spreads
from sktime_cpt._search.penalizer import strict_penalizer
from sktime_cpt._utils.arrays import TINY, Flags, Floats, inner

_LEAST_SPREAD = 0.02  # of the usual: no stretch is trusted without bound


def reweighed(fit: RegressionFit, given: Floats) -> tuple[Rows, Flags]:
    """Give the residuals a baseline, which settles their outliers and their spread."""
    rows, size = fit.rows, len(given)
    mean = rows.values - fit.residuals
    if fit.squares < 1e-12 * size or size < 2 * SHORTEST:
        return rows, given != rows.values
    errors = (given - mean) * rows.weights
    white = rows._replace(spread=np.ones(size)).whitened(fit.residuals)
    by_column = _spread_by_column(winsorised(np.abs(white)), rows.columns)
    penalizer = strict_penalizer(size, SHORTEST)
    found = find_spreads(white / by_column, white != 0.0, [], penalizer)
    by_time = np.repeat(found.deviations, np.diff(found.bounds)) + TINY
    factor = by_column * np.maximum(by_time / by_time.mean(), _LEAST_SPREAD)
    # The factor is on the innovations, so they are scaled and then coloured again.
    whitener = Whitener(Noise(rows.pacf[: 0 if rows.ties else None]), size)
    even = whitener.colour(whitener.innovations(errors) / factor)
    baseline = treat_noise(
        Baseline.untreated(read_series(even, "raise")), may_rank=False
    )
    outliers = np.isin(np.arange(size), baseline.outliers)
    filled = fill(errors, outliers, float(rows.pacf[:1].sum())) / rows.weights
    spread = factor * (1.0 if baseline.spread is None else baseline.spread)
    spread = np.maximum(spread, _LEAST_SPREAD * spread.mean() + TINY)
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
