"""The local spread of a series: constant in pieces, and blind to shifts and ties."""

import math

import numpy as np
from scipy.signal import lfilter

from sktime_cpt._search.constant_runs import stuck_rows
from sktime_cpt._search.partition import penalised_partition
from sktime_cpt._utils.arrays import Floats, Ints, inner
from sktime_cpt._utils.robust import FEWEST_MOVES, thinned, without_spikes

_SHORTEST = 10  # differences in a piece
_PENALTY = 2.0  # of a break, times ln N: less follows noise, more misses a noisy spell
_TALLEST = 30.0  # times those around it: a lone spike must not pass for a noisy spell
_MEMORY = 0.8  # of a swell: the weight of a neighbour falls by this each row
LEAP = 4.0  # a spread that changes by this factor fixes its position
_SNAP = 15  # rows: a break this near a change of level is taken to be at it

# A floor holds this share of the values, and one in so many may lie beyond it.
_RESTING, _STRAYS = 0.25, 50
_SEEDING = 24  # moves: enough that few series share them


class Spread:
    """Finds where the spread breaks, from the differences that are not zero.

    Leaving out the zeros keeps the spread of counts, rain or a stuck sensor at the size
    of the moves that they do make.
    """

    def __init__(self, values: Floats, given: Floats, *, wanders: bool = False) -> None:
        """`values` are the `given` ones less any trend and season, which hide ties.

        If they wander, no stretch counts as quieter than the average: a smooth one,
        such as an interpolated year, would be magnified into changes.
        """
        self.wanders = wanders
        self._size, self._given = len(values), given
        rises = np.abs(np.diff(values))
        self._rows = np.flatnonzero(rises * (given[1:] != given[:-1])) + 1
        self._rises = rises[self._rows - 1]
        stuck = stuck_rows(given)
        self.live = np.ones(self._size, dtype=np.bool_) if stuck is None else ~stuck
        self.is_tied = len(self._rows) < 0.75 * (np.count_nonzero(self.live) - 1)
        # Counts and rain rest on a floor, and have no spread but for their level.
        self.floor = _floor_of(thinned(values)) if self.is_tied else None
        self.is_silent = len(self._rows) < FEWEST_MOVES
        self.breaks = np.empty(0, dtype=np.int64)
        if not self.is_silent:
            offset = 0.5 * np.quantile(thinned(self._rises), 0.25)
            logs = np.log(self._rises + offset)
            self._logs = np.minimum(logs, without_spikes(logs) + math.log(_TALLEST))
            self._find_breaks()

    def _find_breaks(self) -> None:
        if len(self._rows) >= 2 * _SHORTEST:
            # Neighbouring differences share a value, so their sums vary more.
            near, far = (np.var(self._logs[k:] - self._logs[:-k]) / 2 for k in (1, 5))
            correlation = min(max(1.0 - near / (far + 1e-9), 0.15), 0.6)
            variance = far * (1.0 + correlation) / (1.0 - correlation)
            penalty = _PENALTY * math.log(len(self._logs) + 300)  # short ones need more
            logs = self._logs - self._logs.mean()
            bounds = penalised_partition(logs, 0.0, _SHORTEST, variance + 0.01, penalty)
            self.breaks = self._rows[bounds[1:-1]]

    def draws(self) -> Floats:
        """Return Gaussian noise that the series' first moves decide.

        So later rows leave it as it is, and it flips with the series.
        """
        rows = np.flatnonzero(np.diff(self._given))[:_SEEDING]
        signs = np.sign(self._given[rows + 1] - self._given[rows])
        side = signs[0] if len(rows) else 1.0
        rng = np.random.default_rng(2 * rows + (signs == side))
        return np.asarray(side * rng.standard_normal(self._size))

    def leaps(self) -> Ints:
        """Return the breaks at which the level may well change too."""
        if self.floor is not None:
            return self.breaks
        scale = self.scale(self.breaks[:0])
        ratios = scale[self.breaks] / scale[self.breaks - 1]
        return self.breaks[np.maximum(ratios, 1.0 / ratios) > LEAP]

    def scale(self, changes: Ints) -> Floats:
        """Return, at each row, the deviation that independent noise would need."""
        if self.is_silent:
            return np.full(self._size, 1e-9 * self._rises.min(initial=1.0))
        breaks = self.breaks
        if len(changes) and len(breaks):
            nearest = changes[np.searchsorted((changes[1:] + changes[:-1]) / 2, breaks)]
            breaks = np.where(np.abs(nearest - breaks) <= _SNAP, nearest, breaks)
        starts = np.append(0, np.unique(breaks))
        firsts = np.searchsorted(self._rows, starts)
        filled = np.diff(firsts, append=len(self._rows)) >= _SHORTEST // 2
        filled[0] = True
        starts, firsts = starts[filled], firsts[filled]
        counts = np.diff(firsts, append=len(self._rows))
        # A mean of the rises, capped by a multiple of their geometric mean.
        typical = np.exp(np.add.reduceat(self._logs, firsts) / np.maximum(counts, 1))
        capped = np.minimum(self._rises, np.repeat(3.0 * typical, counts))
        means = np.add.reduceat(capped, firsts) / np.maximum(counts, 1)
        lengths = np.diff(starts, append=self._size)
        means = np.maximum(means, capped.mean() * self.wanders)
        return np.repeat(means * math.sqrt(math.pi) / 2.0, lengths)


def _floor_of(values: Floats) -> tuple[float, float] | None:
    """Return the value at one end that many rest on, and the way that the others go."""
    cut = len(values) // _STRAYS
    ends = np.sort(values)[[cut, -1 - cut]]
    shares = [np.mean(values == end) for end in ends]
    side = int(shares[1] > shares[0])
    return (float(ends[side]), 1.0 - 2.0 * side) if shares[side] > _RESTING else None


def swells(squares: Floats) -> tuple[Floats | float, float]:
    """Return a factor on each variance, for spells too short or smooth to be pieces.

    It is the share of a square that its neighbours predict, so it is 1 where they do
    not. The second result is the z score of that regression.
    """
    size = len(squares)
    excess = squares / (squares.mean() or 1.0) - 1.0
    weights = [0.0, (1.0 - _MEMORY) / 2.0], [1.0, -_MEMORY]
    around = lfilter(*weights, excess) + lfilter(*weights, excess[::-1])[::-1]
    product, energy = inner(around, excess), inner(around, around)
    if product <= 0.0 or not squares.any():
        return 1.0, 0.0
    score = product * math.sqrt(size / (2.0 * energy * inner(excess, excess)))
    share = min(product / energy, 0.9) * min(max(score - 1.0, 0.0), 1.0)
    return (1.0 + share * around if share else 1.0), score
