"""Choosing the AR order without inventing shifts or absorbing them."""

import math

import numpy as np

from sktime_cpt._algorithms.likelihood import ARLikelihood
from sktime_cpt._algorithms.moments import Moments
from sktime_cpt._algorithms.moves import make_batch
from sktime_cpt._ground.arrays import Ints
from sktime_cpt._ground.params import MAX_ORDER, Order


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


def choose_order(
    moments: Moments, segmentations: list[tuple[Ints, float]], term_price: float
) -> int:
    """Return the best order for any of the (bounds, penalty) pairs.

    Leaving AR(1) costs 1.5 ln N, and each term after the second `term_price`.
    """
    batch = make_batch([bounds for bounds, _ in segmentations])
    penalties = np.array([penalty for _, penalty in segmentations])
    hurdle = 1.5 * math.log(moments.prefix.shape[1] - 1)
    scores, start = [], np.empty(0)
    for order in range(1, moments.products.shape[1]):
        results = ARLikelihood(moments, order).fit_many(*batch, np.append(start, 0.0))
        values = results[:, 0] + penalties
        start = results[values.argmin(), 3:]
        scores.append(values.min() + (order > 1) * (hurdle + term_price * (order - 2)))
    return int(np.argmin(scores)) + 1
