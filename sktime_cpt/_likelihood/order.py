"""Choosing the AR order without inventing shifts or absorbing them."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from sktime_cpt._likelihood.likelihood import ARLikelihood
from sktime_cpt._likelihood.moments import Moments, make_moments
from sktime_cpt._likelihood.moves import make_batch
from sktime_cpt._utils.arrays import Floats, Ints, even_bounds
from sktime_cpt._utils.params import MAX_ORDER, Order

# Penalties for the second AR term and for each later one, on the -2 log L scale.
# AR(1) stays if the residuals around its shifts do not call for more even under these.
_PENALTIES_FOR_RESIDUALS = (4.0, 3.5)

Pilot = TypeVar("Pilot")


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


def penalties_for_search(n_samples: int) -> tuple[float, float]:
    """Return the penalties for AR terms in a search: high orders absorb real shifts."""
    return 1.5 * math.log(n_samples), 3.0


def settle_order(
    n_samples: int,
    pilot: Callable[[int, list[Pilot]], Pilot],
    best_order: Callable[[list[Pilot], tuple[float, float], bool], int],
) -> tuple[int, dict[int, Pilot]]:
    """Choose the order around strict pilot searches. Return it, and each order's pilot.

    `pilot` searches at one order, and may start from the earlier pilots. `best_order`
    compares orders over some pilots, at given penalties for the AR terms. If told to,
    it adds their own penalties, and lets no change at all compete too.
    """
    order, pilots = 1, {1: pilot(1, [])}
    if best_order([pilots[1]], _PENALTIES_FOR_RESIDUALS, False) > 1:
        term_penalties = penalties_for_search(n_samples)
        while (
            order := best_order([*pilots.values()], term_penalties, True)
        ) not in pilots:
            pilots[order] = pilot(order, [*pilots.values()])
    return order, pilots


def choose_order(
    moments: Moments,
    segmentations: list[tuple[Ints, float]],
    term_penalties: tuple[float, float],
) -> int:
    """Return the order with the least of the `order_scores`."""
    return int(np.argmin(order_scores(moments, segmentations, term_penalties))) + 1


def order_scores(
    moments: Moments,
    segmentations: list[tuple[Ints, float]],
    term_penalties: tuple[float, float],
) -> list[float]:
    """Return each order's least objective, over the (bounds, penalty) pairs.

    `term_penalties` are those of the second term, and of each later one.
    """
    batch = make_batch([bounds for bounds, _ in segmentations])
    penalties = np.array([penalty for _, penalty in segmentations])
    hurdle, term_penalty = term_penalties
    scores, start = [], np.empty(0)
    for order in range(1, moments.products.shape[1]):
        results = ARLikelihood(moments, order).fit_many(*batch, np.append(start, 0.0))
        values = results[:, 0] + penalties
        start = results[values.argmin(), 3:]
        scores.append(
            values.min() + (order > 1) * (hurdle + term_penalty * (order - 2))
        )
    return scores


def fit_noise(residuals: Floats, order: Order | None) -> Floats:
    """Return the partial autocorrelations of residuals; for ARMA, of a long AR."""
    size = len(residuals)
    highest, whole = largest_order(order, size), even_bounds(0, size)
    if not highest or np.ptp(residuals) < 1e-9:
        return np.empty(0)
    moments = make_moments(residuals - residuals.mean(), highest)
    if order is None:
        highest = choose_order(moments, [(whole, 0.0)], penalties_for_search(size))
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


def order_by_aic(residuals: Floats) -> Order:
    """Return the AR order that AIC chooses, which keeps the noise's slow swings."""
    size = len(residuals)
    moments = make_moments(residuals - residuals.mean(), largest_order(None, size))
    return Order(choose_order(moments, [(even_bounds(0, size), 0.0)], (2.0, 2.0)))
