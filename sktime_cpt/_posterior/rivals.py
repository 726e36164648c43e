"""BIC for three accounts of a series that no one likelihood covers.

They are lines in stationary noise, a walk, and a smooth curve in stationary noise.
"""

import math

import numpy as np
from numpy.polynomial import Legendre

from sktime_cpt._base.arrays import Floats, Ints, even_bounds
from sktime_cpt._base.params import Order
from sktime_cpt._likelihood.lines import fit_lines
from sktime_cpt._likelihood.model import fit_model
from sktime_cpt._likelihood.regression import Design
from sktime_cpt._posterior.prior import KINDS

FEW_CHANGES = 3  # beyond these, lines are more likely to be tracing a curve or a walk
_WALK_MARGIN = 7.0  # stationary noise gains about this much on a true random walk
_DEGREES = (2, 3, 4, 6, 8, 11, 14, 18, 24)
_INVISIBLE = 0.01  # of the range
_NOISY = 0.4  # of the deviation: under more noise, steps and curves look alike
_SAMPLE = 5_000  # values that a curve is fitted to


def _noise_cost(residuals: Floats, orders: set[int]) -> float:
    """Return the least BIC of AR noise of these orders."""
    size = len(residuals)
    whole = even_bounds(0, size)
    return min(
        fit_model(residuals, Design(), whole, Order(p)).cost + math.log(size) * p
        for p in orders
        if Order(p).min_samples <= size
    )


def changes_price(count: int, size: int) -> float:
    """Return the price of that many changes."""
    return math.log(size) * (2.0 * count + 1.5 * max(count - FEW_CHANGES, 0))


def lines_cost(
    values: Floats, times: Floats, bounds: Ints, kinds: Ints, order: int
) -> float:
    """Return the BIC of levels or lines with these changes."""
    joined, parallel = (kinds == KINDS.index(kind) for kind in ("slope", "level"))
    rest = values - fit_lines(values, times, bounds, joined, parallel).mean(times)
    extra = math.log(len(values)) * np.count_nonzero(~joined & ~parallel)
    return (
        _noise_cost(rest, {1, order}) + changes_price(len(kinds), len(values)) + extra
    )


def walk_cost(values: Floats, order: int) -> float:
    """Return the BIC of a walk with one drift. Its first value counts as a rise."""
    rises = np.diff(values)
    return _noise_cost(rises, {0, 1, order}) * len(values) / len(rises) - _WALK_MARGIN


def rival_curve(
    values: Floats, times: Floats, kinds: Ints, order: int, bar: float
) -> Floats | None:
    """Return a polynomial, if changes of these kinds only trace it.

    It has to beat the BIC `bar`, or leave nothing that the eye could see of many bends.
    """
    size = len(values)
    if len(kinds) < FEW_CHANGES:
        return None
    starts = np.arange(0, size, size // _SAMPLE + 1)
    counts = np.diff(starts, append=size)
    x, y = (np.add.reduceat(part, starts) / counts for part in (times, values))
    fits = [Legendre.fit(x, y, d, full=True)[0] for d in _DEGREES if d <= len(x) // 5]
    costs = [
        _noise_cost(y - fit(x), {1}) + math.log(len(x)) * fit.degree() for fit in fits
    ]
    fit = fits[int(np.argmin(costs))]
    curve = np.asarray(fit(times))
    left = float(np.std(values - curve))
    if np.count_nonzero(kinds) >= 2 * FEW_CHANGES and left < _INVISIBLE * np.ptp(
        values
    ):
        return curve
    cost = _noise_cost(values - curve, {1, order}) + math.log(size) * fit.degree()
    return curve if cost < bar and left < _NOISY * np.std(values) else None
