"""Quick formulas agree with the loops that they stand for."""

import numpy as np
import pytest
from numpy.random import default_rng

from sktime_cpt._estimators.auto.dominant import _ramp
from sktime_cpt._estimators.auto.sampler.draws import Draws


@pytest.mark.parametrize("seed", range(30))
def test_the_best_ramp_is_that_of_the_highest_correlation(seed):
    rng = default_rng(seed)
    size, width, sign = rng.integers(4, 30), rng.integers(2, 12), rng.choice([-1, 1])
    values, rows = rng.normal(size=size).cumsum(), np.arange(size)

    def correlation(ends):
        ramp = np.interp(rows, [ends[0] - 1, ends[1]], [0, sign])
        return np.corrcoef(ramp, values)[0, 1]

    longest = min(width, size - 2)
    ramps = [(a, b) for a in rows[1:] for b in rows[a : a + longest]]
    assert _ramp(values, width, sign) == max(ramps, key=correlation)


@pytest.mark.parametrize("seed", range(10))
def test_each_change_is_matched_with_its_nearest_in_each_draw(seed):
    rng = default_rng(seed)
    owners, positions = np.sort(rng.integers(20, size=50)), rng.integers(60, size=50)
    changes = np.sort(rng.choice(60, 4, replace=False))
    draws = Draws(owners, positions, *np.ones((4, 50)), 20)
    apart = np.abs(positions[:, None] - changes)
    for k, found in enumerate(draws.matches(changes)):
        own = [
            np.flatnonzero((owners == d) & (apart.argmin(1) == k)) for d in range(20)
        ]
        assert found.tolist() == [r[apart[r, k].argmin()] for r in own if len(r)]
    assert not draws.keep(owners < 0).matches(changes)[0].size
