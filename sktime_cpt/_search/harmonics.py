"""How many harmonics a season needs."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.params import Order
from sktime_cpt._likelihood.cycle import Cycle
from sktime_cpt._likelihood.regression import Design
from sktime_cpt._likelihood.shift_proof import (
    clip_tails,
    despiked,
    filtered_columns,
    gram,
    sample_rows,
    shift_proof_mean,
)
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.problem import PILOT_LENGTH, Problem
from sktime_cpt._search.search import seasonal_pilot

FREE_PERIOD = 24  # up to this whole period, each phase has a mean of its own
_MOST = 60
_LEAST_IN_PILOT = 3  # the differences hardly show slow waves, which pass for shifts


class Weighed(NamedTuple):
    """A choice, and -2 log L plus the terms' price, with the season and without."""

    harmonics: int | None  # None for free means
    cost: float
    cost_without: float


def choose_harmonics(values: Floats, times: Floats | None, cycle: Cycle) -> int | None:
    """Return a number of harmonics, or None for free means.

    The differences give a first number. The second is from the series less the shifts
    of a strict pilot, so neither depends on the user's penalty.
    """
    if cycle.allows_free_means and cycle.period <= FREE_PERIOD:
        return None
    count = weigh_harmonics(values, times, cycle, 1.0).harmonics
    if count is not None:
        count = min(max(count, _LEAST_IN_PILOT), most_harmonics(cycle))
    design = cycle.design(times, count)
    rest = values - shift_proof_mean(values, design)
    values = values - rest + despiked(rest)
    model = seasonal_pilot(Problem(values, design, Order(1), MBIC(), PILOT_LENGTH))
    level = model.residuals + model.shared_mean()
    return weigh_harmonics(level, times, cycle, float(model.noise.pacf[0])).harmonics


def most_harmonics(cycle: Cycle) -> int:
    """Return the most harmonics that are tried."""
    by_period = math.ceil(min(cycle.period, cycle.n_phases + 1) / 2) - 1
    return max(min(by_period, len(cycle.phases) // 6, _MOST), 1)


def weigh_harmonics(
    values: Floats, times: Floats | None, cycle: Cycle, phi: float, most: int = _MOST
) -> Weighed:
    """Find the best number of harmonics under AR(1) noise."""
    free = Design(times, cycle.phases)
    rows = sample_rows(len(values), free if cycle.allows_free_means else Design())
    target = values[rows] - phi * values[rows - 1]
    target = clip_tails(target - np.median(target), 6.0)
    target, ones = target - target.mean(), np.ones(len(rows))
    total = float(target @ target)
    # A term is cheaper than under BIC: what is left of a season upsets the noise.
    price = max(0.7 * math.log(len(rows)), 3.0)

    def explained(design: Design) -> Floats:
        columns = filtered_columns(design, rows, phi)
        lower = np.linalg.cholesky(gram(columns, ones))
        return np.cumsum(solve_triangular(lower, columns.T @ target, lower=True) ** 2)

    def cost(fitted: Floats, n_terms: np.ndarray | int) -> Floats:
        squares = np.maximum(total - fitted, 1e-9 * total + 1e-300)
        return np.asarray(len(rows) * np.log(squares) + price * n_terms)

    sums = explained(free._replace(basis=cycle.waves(min(most_harmonics(cycle), most))))
    sums = (np.append(0.0, sums) if times is None else sums)[::2]
    costs = cost(sums, 2 * np.arange(len(sums)))
    best = int(costs[1:].argmin()) + 1
    if cycle.allows_free_means:
        with_all = float(cost(explained(free)[-1], cycle.n_phases - 1))
        if with_all < costs[best]:
            return Weighed(None, with_all, float(costs[0]))
    return Weighed(best, float(costs[best]), float(costs[0]))
