"""A quick estimate of a season's fall in deviance, to tell which are worth a fit."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from sktime_cpt._preprocessing.seasons.cycle import Cycle
from sktime_cpt._preprocessing.seasons.harmonics import (
    coefficient_penalty,
)
from sktime_cpt._utils.arrays import Floats, inner

_SCREEN_HARMONICS = 8  # enough to tell a period; a sharper season shows in free means


def approximate_reduction(cycle: Cycle, views: list[list[Floats]]) -> float:
    """Approximate a season's fall in deviance in the best view, under its best filter.

    A filtered season is still a season, so only the sums at each phase are needed.
    """
    phases, size = cycle.phases[1:], len(cycle.phases) - 1
    counts = np.bincount(phases, minlength=cycle.n_phases)
    waves = cycle.waves(min(cycle.most_harmonics, _SCREEN_HARMONICS))
    n_free = np.cumsum(waves.any(axis=0))[1::2]
    waves -= counts @ waves / size
    gram = waves.T @ (counts[:, None] * waves) + 1e-9 * size * np.eye(waves.shape[1])
    lower, reductions = np.linalg.cholesky(gram), []
    if cycle.allows_free_means:
        n_free = np.append(n_free, cycle.n_phases - 1)
    for view in views:
        without, best = math.inf, math.inf
        for target in view:
            total = inner(target, target) + 1e-18 * size
            sums = np.bincount(phases, target, cycle.n_phases)
            scores = solve_triangular(lower, sums @ waves, lower=True)
            free = (sums * sums / np.maximum(counts, 1)).sum()
            explained = np.append(np.cumsum(scores**2)[1::2], free)[: len(n_free)]
            costs = size * np.log(np.maximum(total - explained, 1e-9 * total))
            best = min(best, float((costs + coefficient_penalty(size) * n_free).min()))
            without = min(without, size * math.log(total))
        reductions.append(without - best)
    return max(reductions)
