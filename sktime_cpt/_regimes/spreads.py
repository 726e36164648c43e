"""Changes in the size of the innovations."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening, uniform_filter1d

from sktime_cpt._likelihood.long_run import long_run_variance
from sktime_cpt._likelihood.moments import running_sums
from sktime_cpt._preprocessing.seasons.cycle import Cycle
from sktime_cpt._preprocessing.seasons.harmonics import coefficient_penalty
from sktime_cpt._regimes.innovations import NEARBY, SHORTEST, winsorised
from sktime_cpt._regimes.partitioner import ScaledPenalty, partition
from sktime_cpt._search.penalizer import Penalizer, strict_penalizer
from sktime_cpt._utils.arrays import (
    TINY,
    Flags,
    Floats,
    Ints,
    inner,
    runs_of,
    segment_means,
)

_NOTHING = 0.01  # of the usual size: spreads below this are all alike
_GAUSSIAN = math.pi / 2 - 1  # the squared coefficient of variation of a Gaussian's size
_HARMONICS = 3
_CLUSTER = 20  # rows, over which calm and volatile days may go together
_ITERATIONS = 4


class SizeCost:
    """The deviance of the sizes about each segment's mean, as of gamma variables.

    Sizes bear heavy tails better than squares do. `dispersion` is their long-run
    variance over their squared mean, so tails and clusters weaken a change's evidence.
    """

    def __init__(self, sizes: Floats, dispersion: float, floor: float) -> None:
        """`floor` is added to each mean, so that spreads far below it are all alike."""
        self._sums, self.dispersion = running_sums(sizes), dispersion
        self._floor = floor

    def means(self, starts: Ints, stops: Ints) -> Floats:
        """Return each segment's mean size."""
        return (self._sums[stops] - self._sums[starts]) / (stops - starts) + self._floor

    def __call__(self, starts: Ints, stops: Ints) -> Floats:
        logs = np.log(self.means(starts, stops))
        return 2.0 * (stops - starts) * logs / self.dispersion


class Spreads(NamedTuple):
    """The segments of even spread."""

    bounds: Ints
    deviations: Floats
    log_errors: Floats  # the standard error of each deviation's logarithm
    season: Floats | float  # the factor on the spread at each value
    sizes: Floats  # of the innovations, without spikes or a season
    cost_of: SizeCost

    @property
    def cost(self) -> float:
        """The sum of the segments' costs."""
        return float(self.cost_of(self.bounds[:-1], self.bounds[1:]).sum())

    def profiles(self) -> list[tuple[int, Floats]]:
        """Return each change's first possible row, and the costs from there on."""
        cost, found = self.cost_of, []
        for start, at, stop in zip(*(self.bounds[k:] for k in range(3)), strict=False):
            rows = np.arange(start + 1, stop)
            totals = cost(0 * rows + start, rows) + cost(rows, 0 * rows + stop)
            found.append((start + 1, totals - totals[at - start - 1]))
        return found


def find_spreads(
    innovations: Floats, is_live: Flags, cycles: list[Cycle], penalizer: Penalizer
) -> Spreads:
    """Partition the innovations by their size. Values that only repeat are not live.

    The dispersion is settled around the changes that mBIC finds, whatever the penalty.
    """
    is_still, chance = _still_rows(is_live)
    sizes = winsorised(np.abs(innovations), is_live) * ~is_still
    season = _season_of(sizes, cycles)
    sizes = sizes / season
    usual = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
    # The likelier a run of repeats is, the less it says of a calm spell.
    floor = max(_NOTHING * usual, chance**2 * float(sizes.mean()))
    pilot = strict_penalizer(len(sizes), penalizer.min_length)
    dispersion = _GAUSSIAN
    for _ in range(_ITERATIONS):
        cost = SizeCost(sizes, dispersion, floor)
        bounds = partition(cost, ScaledPenalty(pilot))
        means = cost.means(bounds[:-1], bounds[1:])
        relative = sizes / np.repeat(means, np.diff(bounds))
        dispersion = max(_long_run(relative[~is_still] - 1.0), dispersion)
        if dispersion <= cost.dispersion or len(bounds) == 2:
            break
    cost = SizeCost(sizes, dispersion, floor)
    bounds = partition(cost, ScaledPenalty(penalizer))
    lengths = np.diff(bounds)
    variances = segment_means(sizes**2, bounds)
    relative = sizes**2 / np.repeat(variances + TINY, lengths)
    # A logarithm of a deviation has a quarter of the variance of the relative squares.
    errors = np.sqrt(_long_run(relative[~is_still] - 1.0) / 4.0 / lengths)
    return Spreads(bounds, np.sqrt(variances), errors, season, sizes, cost)


def _still_rows(is_live: Flags) -> tuple[Flags, float]:
    """Mark the runs of repeats that are too long for chance, as in a pegged currency.

    Also return the chance that a repeat goes on, which is high in rain or rare counts.
    """
    starts, stops = runs_of(~is_live)
    chance = np.count_nonzero(stops - starts > 1) / (len(starts) + SHORTEST)
    longest = -2.0 * math.log(len(is_live)) / math.log(chance) if chance else 0.0
    shortest = min(max(int(longest), SHORTEST // 2), len(is_live))
    return binary_opening(~is_live, np.ones(shortest)), float(chance)


def _long_run(excess: Floats) -> float:
    """Return the variance, raised as far as the values clearly come in clusters."""
    if not (len(excess) and excess.any()):
        return _GAUSSIAN
    variance = inner(excess, excess) / len(excess)
    lags = min(_CLUSTER, len(excess) // 10)
    ratio = long_run_variance(excess, lags) / variance
    error = math.sqrt(4.0 * lags / (3.0 * len(excess)))  # of Bartlett's estimate
    return variance * (ratio if ratio > 1.0 + error else 1.0)


def _season_of(sizes: Floats, cycles: list[Cycle]) -> Floats | float:
    """Return the factor by which the sizes follow those cycles that they do follow.

    A wave is judged by how well the cycles agree on it, so one volatile year makes
    none.
    """
    factor: Floats | float = 1.0
    for cycle in cycles if sizes.any() else ():
        level = uniform_filter1d(sizes / factor, max(round(2 * cycle.length), NEARBY))
        relative = sizes / factor / (np.abs(level) + _NOTHING * sizes.mean()) - 1.0
        waves = cycle.waves(min(_HARMONICS, cycle.most_harmonics))[cycle.phases]
        waves = (waves - waves.mean(axis=0))[:, waves.any(axis=0)]
        firsts = np.arange(0, len(sizes), max(round(cycle.length), 1))
        scores = np.add.reduceat(waves * relative[:, None], firsts)
        reductions = scores.sum(axis=0) ** 2 / ((scores**2).sum(axis=0) + TINY)
        # Each harmonic has two coefficients, so every second total counts.
        profits = np.cumsum(reductions - coefficient_penalty(len(sizes)))[1::2]
        if (profits > 0.0).any():
            fitted = np.linalg.lstsq(waves.T @ waves, scores.sum(axis=0), rcond=None)[0]
            factor = factor * np.maximum(1.0 + waves @ fitted, 0.1)
    return factor
