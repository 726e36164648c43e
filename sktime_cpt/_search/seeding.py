"""First guesses for the search, by dynamic programming under pilot noise models.

The objective has two kinds of basin: few changes in strongly correlated noise, and many
in weakly correlated noise. Fitting ever shorter blocks gives pilots from one to the
other.
"""

import math

import numpy as np

from sktime_cpt._likelihood.likelihood import ARFit
from sktime_cpt._likelihood.moves import apply_together, count_changes, list_moves
from sktime_cpt._likelihood.reductions import move_reductions
from sktime_cpt._search.objective import IMPROVEMENT, Objective, Solution
from sktime_cpt._search.partition import partition
from sktime_cpt._search.splits import Filtered, best_splits, screen
from sktime_cpt._utils.arrays import Ints, even_bounds

_BLOCK_LENGTHS = (128, 40, 16, 8)
_DISCOUNTS = (1.0, 0.75, 0.55)  # of the penalty: refitted noise allows more changes
_MAX_ROUNDS = 8
_SAME_NOISE = 0.04
_HOPELESS = 60.0  # a pilot whose seeds are this far behind ends the shortening
_LONG, _SIMILAR = 50_000, 2.0  # values, and a ratio of long-run variances


class Screens:
    """The candidate positions of one series, under each kind of noise that was tried.

    Screening takes most of the time in a long series. There, its result is used again
    under any noise whose long-run variance is about the same.
    """

    def __init__(self) -> None:
        self._pools: list[tuple[float, Ints]] = []

    def of(
        self, series: Filtered, length: int, variance: float, penalty: float
    ) -> Ints:
        """Return what `screen` does, or what it did under similar noise."""
        if len(series.total) < _LONG:
            return screen(series, length, variance, penalty)
        precision = series.level**2 / variance  # one over the long-run variance
        for other, pool in self._pools:
            if other / _SIMILAR <= precision <= other * _SIMILAR:
                return pool
        self._pools.append((precision, screen(series, length, variance, penalty)))
        return self._pools[-1][1]


class Seeder:
    """Collects distinct segmentations."""

    def __init__(self, objective: Objective, screens: Screens | None = None) -> None:
        self._objective, self._screens = objective, screens or Screens()
        self._found: dict[bytes, Solution] = {}
        self._pilots: list[tuple[list[float], float]] = []
        self._target = 0

    def run(self, starts: list[Ints]) -> list[Solution]:
        """Return the seeds, best first. `starts` are the caller's own guesses."""
        objective, penalizer = self._objective, self._objective.penalizer
        n_samples = objective.n_samples
        no_pool = np.empty(0, dtype=np.int64)
        whole = self._add(even_bounds(0, n_samples), no_pool)
        if not penalizer.of_even(0) < penalizer.of_even(2) < math.inf:
            self._target = penalizer.cheapest_count()  # the penalty wants a number
        self._add(even_bounds(self._target, n_samples), no_pool)
        if penalizer.max_count > 0:
            self._follow(whole.fit)
            for bounds in starts:
                self._follow(self._add(bounds, no_pool).fit)
            if whole.fit.slope:  # a staircase looks like a trend until it is fitted
                self._follow(whole.fit._replace(slope=0.0))
            shortest = max(objective.min_length, 2 * len(whole.fit.pacf))
            for length in _BLOCK_LENGTHS:
                if shortest < length <= n_samples / 2:
                    blocks = even_bounds(n_samples // length - 1, n_samples)
                    reached = self._follow(objective.likelihood.fit(blocks))
                    if self._best().value + _HOPELESS < reached < math.inf:
                        break
        return sorted(self._found.values(), key=lambda solution: solution.value)

    def _best(self) -> Solution:
        return min(self._found.values(), key=lambda solution: solution.value)

    def _add(self, bounds: Ints, pool: Ints) -> Solution:
        key = bounds.tobytes()
        if key not in self._found:
            self._found[key] = self._objective.solve(bounds, pool)
        elif not len(self._found[key].pool):
            self._found[key] = self._found[key]._replace(pool=pool)
        return self._found[key]

    def _follow(self, pilot: ARFit) -> float:
        """Partition and refit the noise iteratively; return the best objective."""
        reached, count = math.inf, min(self._best().n_changes, len(pilot.bounds))
        for _ in range(_MAX_ROUNDS):
            if not self._is_new(pilot):
                break
            best = min(self._partitions(pilot, count), key=lambda found: found.value)
            if not best.value < reached - IMPROVEMENT:
                break
            reached, pilot, count = best.value, best.fit, best.n_changes
            if reached > self._best().value + _HOPELESS * max(1, count / 60):
                break
        return reached

    def _is_new(self, pilot: ARFit) -> bool:
        """Tell whether a pilot differs from all earlier ones, and remember it."""
        variance = self._objective.likelihood.variance(pilot)
        noise = [*map(math.atanh, pilot.pacf.tolist()), math.log(variance) / 2]
        per_slope = math.sqrt(self._objective.n_samples / variance) / 100
        for other, slope in self._pilots:
            apart = sum(abs(a - b) for a, b in zip(noise, other, strict=True))
            if apart + abs(pilot.slope - slope) * per_slope < _SAME_NOISE:
                return False
        self._pilots.append((noise, pilot.slope))
        return True

    def _partitions(self, pilot: ARFit, count: int) -> list[Solution]:
        objective, min_length = self._objective, self._objective.min_length
        series = objective.filtered(pilot)
        variance = objective.likelihood.variance(pilot)
        penalty = objective.penalizer.marginal(max(count, 2))
        pool = self._screens.of(series, min_length, variance, penalty)
        penalties = (penalty * share * variance for share in _DISCOUNTS)
        partitions = (partition(series, pool, min_length, one) for one in penalties)
        found = [self._add(bounds, pool) for bounds in partitions]
        if self._target or found[0].value == math.inf:
            target = self._target or objective.penalizer.max_count
            found += self._with_count(series, pool, penalty * variance, target)
        return found

    def _with_count(
        self, series: Filtered, pool: Ints, penalty: float, target: int
    ) -> list[Solution]:
        """Bisect on the penalty for `target` changes, then add or delete the rest."""
        nearest: dict[bool, Ints] = {}
        factor = 16.0
        for _ in range(24):
            bounds = partition(series, pool, self._objective.min_length, penalty)
            too_many = len(bounds) - 2 > target
            nearest[too_many] = bounds
            if len(bounds) - 2 == target or factor < 1.01:
                break
            if len(nearest) == 2:
                factor = math.sqrt(factor)
            penalty = penalty * factor if too_many else penalty / factor
        resized = (self._resize(series, one, pool, target) for one in nearest.values())
        return [self._add(bounds, pool) for bounds in resized]

    def _resize(self, series: Filtered, bounds: Ints, pool: Ints, target: int) -> Ints:
        """Greedily add or delete changes, half of the difference at a time."""
        objective, length = self._objective, self._objective.min_length
        while missing := target - (len(bounds) - 2):
            splits, _ = best_splits(series, bounds[:-1], bounds[1:], length)
            moves = list_moves(bounds, np.union1d(pool, splits), length)
            moves = moves[count_changes(moves) == np.sign(missing)]
            if not len(moves):
                break
            fit = objective.likelihood.fit(bounds)
            reductions = move_reductions(objective.likelihood.moments, fit, moves)
            best = np.argsort(-reductions)[: (abs(missing) + 1) // 2]
            bounds = apply_together(bounds, moves[best], abs(missing))
        return bounds
