"""The p-value of a change in a regression's coefficients."""

import math

import numpy as np
from scipy.special import chdtri, fdtrc

from sktime_cpt._likelihood.order import fit_noise, order_by_aic
from sktime_cpt._regimes.linear import Equations, RegressionFit, Rows, SquaresCost
from sktime_cpt._regimes.partitioner import best_splits
from sktime_cpt._search.scans.laws import SupWald
from sktime_cpt._utils.arrays import TINY, Ints, even_bounds
from sktime_cpt._utils.params import Order

_FEWEST_TO_REFIT = 20  # values between a change's neighbours, to fit their own noise


def change_pvalue(fit: RegressionFit, change: int, min_length: int) -> float:
    """Test for any change in all coefficients, between this one's neighbours.

    The largest F statistic takes the noise as known. But that was fitted around the
    changes, with few terms, so slow swings can be missing from it. The likelihood ratio
    with the noise refitted on either hypothesis allows for that, and the test believes
    the lesser of the two.
    """
    start, at, stop = fit.bounds[change : change + 3]
    rows, size, row = fit.rows.part(start, stop), stop - start, np.array([at - start])
    if (n_times := len(rows.noise(rows.values))) <= len(rows.pacf):
        return math.nan
    # The coefficients that the two sides can both determine.
    ranks = [
        np.linalg.matrix_rank(x.T @ x, hermitian=True)
        for x in (rows.columns, *np.split(rows.columns, row))
    ]
    count = max(int(ranks[1] + ranks[2] - ranks[0]), 1)
    freedom = size * fit.rows.size / len(fit.residuals) - sum(ranks[1:])
    if freedom < 1.0:
        return math.nan
    gain, row = _largest_gain(rows, row, min_length)
    if len(rows.pacf) and n_times >= _FEWEST_TO_REFIT:
        gain = min(gain, _gain_with_noise_refitted(rows, row))
    # The F statistic's own tail gives the chi-squared that is as rare.
    tail = fdtrc(count, freedom, max(gain, 0.0) * freedom / count)
    statistic = float(chdtri(count, max(tail, TINY)))
    return SupWald(count, math.log(max(size / min_length - 1.0, 1.0))).sf(statistic)


def _largest_gain(rows: Rows, row: Ints, min_length: int) -> tuple[float, Ints]:
    """Return the best split's fall in the squares over what it leaves, and its row."""
    first, last = np.array([0]), np.array([len(rows.values)])
    cost = SquaresCost(rows, min_length)
    best, least = best_splits(cost, first, last, min_length)
    if (own := cost(first, row) + cost(row, last))[0] <= least[0]:
        best, least = row, own
    return float((cost(first, last) - least)[0] / max(least[0], TINY)), rows.allowed(
        best
    )


def _gain_with_noise_refitted(rows: Rows, row: Ints) -> float:
    """Return the gain that the fall in deviance stands for, at AIC's AR order."""
    whole = even_bounds(0, len(rows.values))
    noise = rows.noise(_solved(rows, whole).residuals)
    if not np.ptp(noise):
        return 0.0
    order = max(order_by_aic(noise), Order(len(rows.pacf)))
    deviances = []
    for bounds in (whole, np.insert(whole, 1, row)):
        pacf = fit_noise(rows.noise(_solved(rows, bounds).residuals), order)
        deviances.append(_solved(rows._replace(pacf=pacf), bounds).deviance)
    return math.expm1((deviances[0] - deviances[1]) / rows.size)


def _solved(rows: Rows, bounds: Ints) -> RegressionFit:
    moves = np.ones((len(bounds) - 2, rows.terms.max() + 1), dtype=np.bool_)
    return Equations(rows, bounds).solve(moves)
