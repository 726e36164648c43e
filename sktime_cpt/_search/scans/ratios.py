"""The likelihood ratio N ln(S without a shift / S with one) at every position."""

import numpy as np

from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.arma_likelihood import arma_cost
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.least_squares import Regression
from sktime_cpt._likelihood.likelihood import FINAL_TOLERANCE, ARFit, ARLikelihood
from sktime_cpt._likelihood.model import fit_means
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.moves import single_shift_rows
from sktime_cpt._likelihood.order import largest_order
from sktime_cpt._likelihood.reductions import move_reductions
from sktime_cpt._search.scans.cusum import cropped
from sktime_cpt._utils.arrays import Floats, even_bounds
from sktime_cpt._utils.params import Order

_CHUNK = 2**15
_EXACT_ARMA = 8  # positions at which ARMA noise is refitted exactly


def refitted_ratios(
    values: Floats, order: Order, crop: tuple[float, float] | None
) -> Floats:
    """Return the ratios with the noise refitted at each position, at O(p^3) each."""
    size, used = len(values), largest_order(order, len(values))
    likelihood = ARLikelihood(make_moments(values, used), used)
    whole = likelihood.fit(even_bounds(0, size), tolerance=FINAL_TOLERANCE)
    tolerance = 1e-9 if size < _CHUNK else 1e-4
    squares, start = np.empty(size - 1), whole.pacf
    for first in range(1, size, _CHUNK):
        positions = np.arange(first, min(first + _CHUNK, size))
        rows = single_shift_rows(positions, size)
        results = likelihood.fit_many(*rows, start, tolerance=tolerance)
        squares[positions - 1], start = results[:, 1], results[-1, 3:]
    curve = cropped(_ratios(whole.squares, squares, likelihood.moments.floor), crop)
    return _with_exact_peak(values, order, curve) if order.ma else curve


def _ratios(without: float, squares: Floats, floor: float) -> Floats:
    return (len(squares) + 1) * np.log(max(without, floor) / np.maximum(squares, floor))


def _with_exact_peak(values: Floats, order: Order, curve: Floats) -> Floats:
    """Refit ARMA noise where its long AR approximation peaks; rescale the rest."""
    size = len(values)
    best = np.argsort(-np.fmax(curve, -np.inf))[: _EXACT_ARMA if size < _CHUNK else 1]
    best = best[~np.isnan(curve[best])]
    if not len(best) or curve[best[-1]] <= 0:
        return curve
    whole = fit_means(values, order)
    variances = [fit_means(values, order, [index + 1]).variance for index in best]
    exact = size * np.log(whole.variance / np.array(variances))
    curve = curve * min(max(exact.max(), 0.0) / curve[best[0]], 1.0)
    curve[best] = exact
    return curve


def held_ratios(
    values: Floats, pacf: Floats, crop: tuple[float, float] | None
) -> Floats:
    """Return the ratios with the AR coefficients held."""
    size, noise = len(values), Noise(pacf)
    bounds, moments = even_bounds(0, size), make_moments(values, len(pacf))
    mean = Regression(Design(), bounds).fit(noise, values)[:1]
    cost, variance = arma_cost(noise, values - mean, moments.floor)
    whole = ARFit(bounds, cost, variance * size, pacf, mean, 0.0)
    additions = np.zeros((size - 1, 4), dtype=np.int64)
    additions[:, 2] = np.arange(1, size)
    squares = whole.squares - move_reductions(moments, whole, additions)
    return cropped(_ratios(whole.squares, squares, moments.floor), crop)
