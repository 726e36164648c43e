"""Choosing the AR order without inventing shifts or absorbing them."""

import math

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints, even_bounds
from sktime_cpt._base.params import MAX_ORDER, Order
from sktime_cpt._likelihood.likelihood import ARLikelihood
from sktime_cpt._likelihood.moments import Moments, make_moments
from sktime_cpt._likelihood.moves import make_batch

# Prices of the second AR term and of each later one, on the -2 log L scale.
# AR(1) stays if the residuals around its shifts do not even repay these.
PRICES_FOR_RESIDUALS = (4.0, 3.5)


def largest_order(order: Order | None, n_samples: int) -> int:
    """Return the highest AR order that a search for this noise uses.

    For "auto" it grows with the length. ARMA noise is searched for as a long AR.
    """
    if order is None:
        return min(max(int(n_samples ** (1 / 3) + 1e-9) - 1, 1), 10)
    if not order.ma:
        return order.ar
    longest = min(order.ar + 3 * order.ma + 3, n_samples // 20, MAX_ORDER)
    return max(longest, order.ar + order.ma)


def prices_for_search(n_samples: int) -> tuple[float, float]:
    """Return the prices of AR terms in a search: high orders absorb real shifts."""
    return 1.5 * math.log(n_samples), 3.0


def choose_order(
    moments: Moments,
    segmentations: list[tuple[Ints, float]],
    prices: tuple[float, float],
) -> int:
    """Return the best order for any of the (bounds, penalty) pairs.

    `prices` are what the second term costs, and what each later one does.
    """
    batch = make_batch([bounds for bounds, _ in segmentations])
    penalties = np.array([penalty for _, penalty in segmentations])
    hurdle, term_price = prices
    scores, start = [], np.empty(0)
    for order in range(1, moments.products.shape[1]):
        results = ARLikelihood(moments, order).fit_many(*batch, np.append(start, 0.0))
        values = results[:, 0] + penalties
        start = results[values.argmin(), 3:]
        scores.append(values.min() + (order > 1) * (hurdle + term_price * (order - 2)))
    return int(np.argmin(scores)) + 1


def fit_noise(residuals: Floats, order: Order | None) -> Floats:
    """Return the partial autocorrelations of residuals; for ARMA, of a long AR."""
    size = len(residuals)
    highest, whole = largest_order(order, size), even_bounds(0, size)
    if not highest or np.ptp(residuals) < 1e-9:
        return np.empty(0)
    moments = make_moments(residuals - residuals.mean(), highest)
    if order is None:
        highest = choose_order(moments, [(whole, 0.0)], prices_for_search(size))
    return ARLikelihood(moments, highest).fit(whole).pacf


def choose_order_for_test(
    moments: Moments, segmentations: list[tuple[Ints, float]]
) -> Order:
    """Be generous: too few terms get the long-run variance, and the level, wrong.

    Three terms or more usually stand for a moving average, whose AR tail goes on after
    its terms stop being significant. Three more are then added.
    """
    order = choose_order(moments, segmentations, (4.0, 2.0))
    return Order(order if order < 3 else min(order + 3, moments.products.shape[1] - 1))
