"""The best partition of the rows, under any cost that adds up over segments.

Dynamic programming finds the best partition with each number of changes, among some
candidate rows. In a short series every row is one, and the answer is exact.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from sktime_cpt._likelihood.intervals import position_bar
from sktime_cpt._search.penalizer import Penalizer
from sktime_cpt._utils.arrays import Floats, Ints, even_bounds

# The cost of each segment, from its first row and the row after its last: -2 log L.
Cost: TypeAlias = Callable[[Ints, Ints], Floats]

_EXACT_ROWS = 100
_EXACT_IF_COUNTED = 2_000  # rows, where the number of changes is given
_GRID = 24  # candidates that are evenly spaced, whatever the screen finds
_SPLITS = 8  # tried in each window of the screen
_MOST_NEW = 200  # candidates that one screen adds
_MOST_ROUNDS = 12
_PATIENCE = 8  # further changes that are tried after the best number so far
_BLOCK = 2**15  # segments whose costs are taken at once


class ScaledPenalty(NamedTuple):
    """What changes cost: a share of a penalty, and perhaps a sum for each."""

    penalizer: Penalizer
    share: float = 1.0
    each: float = 0.0

    def of(self, bounds: Ints) -> float:
        """Return the penalty of a partition."""
        return self.share * self.penalizer.of(bounds) + self.each * (len(bounds) - 2)


def partition(cost: Cost, penalties: ScaledPenalty) -> Ints:
    """Return the bounds that minimise the costs plus the penalty."""
    penalizer = penalties.penalizer
    size, length = penalizer.n_samples, penalizer.min_length
    fewest = penalizer.of_even(0), penalizer.of_even(min(1, penalizer.max_count))
    is_counted = not math.isfinite(sum(fewest))  # as under `FixedCount`
    if size <= (_EXACT_IF_COUNTED if is_counted else _EXACT_ROWS):
        return _best_among(np.arange(size + 1), cost, penalties)
    least = 0.5 * (penalties.share * penalizer.marginal(0) + penalties.each)
    count = _GRID + 4 * penalizer.cheapest_count() * is_counted
    grid, bounds = even_bounds(min(count, size // length), size), even_bounds(0, size)
    screened, rows = _screened(cost, size, length, least), grid
    for iteration in range(_MOST_ROUNDS):
        rows = np.union1d(rows, screened[iteration * _MOST_NEW :][:_MOST_NEW])
        before, bounds = bounds, _best_among(rows, cost, penalties)
        moved = best_splits(cost, bounds[:-2], bounds[2:], length)[0]
        bounds = _best_among(np.union1d(bounds, moved), cost, penalties)
        if len(bounds) <= len(before) + (_MOST_NEW // 10 if iteration else 0):
            break
        rows = np.union1d(grid, bounds)
    return bounds


def _costs(cost: Cost, starts: Ints, stops: Ints) -> Floats:
    parts = range(0, len(starts), _BLOCK)
    found = [cost(starts[k : k + _BLOCK], stops[k : k + _BLOCK]) for k in parts]
    return np.concatenate([np.empty(0), *found])


def _screened(cost: Cost, size: int, length: int, least: float) -> Ints:
    """Return the best split of windows of all widths, the strongest first."""
    edges, width = [], float(size)
    while width >= 2 * length:
        count = math.ceil(2 * size / width) - 1
        firsts = np.linspace(0, size - width, count)
        edges.append(np.rint(np.column_stack([firsts, firsts + width])))
        width /= 2.0 if width > size / _GRID else 3.0
    if not edges:
        return np.empty(0, dtype=np.int64)
    starts, stops = np.concatenate(edges).astype(np.int64).T
    splits, totals = best_splits(cost, starts, stops, length, precise=False)
    reductions = _costs(cost, starts, stops) - totals
    count = min(int(np.count_nonzero(reductions > least)), _MOST_NEW * _MOST_ROUNDS)
    kept = np.argsort(-reductions)[:count]
    splits = best_splits(cost, starts[kept], stops[kept], length)[0]
    return np.array(list(dict.fromkeys(splits.tolist())), dtype=np.int64)


def best_splits(
    cost: Cost, starts: Ints, stops: Ints, length: int, *, precise: bool = True
) -> tuple[Ints, Floats]:
    """Split each window on a grid; if `precise`, on ever finer ones after that."""
    low, high = starts + length, stops - length
    count, every = 4 * _SPLITS if precise else _SPLITS, np.arange(len(starts))
    while True:
        splits = np.rint(np.linspace(low, high, count, axis=1)).astype(np.int64)
        flat = splits.ravel()
        before = _costs(cost, starts.repeat(count), flat)
        totals = (before + _costs(cost, flat, stops.repeat(count))).reshape(-1, count)
        best = totals.argmin(axis=1)
        if not precise or (high - low < count).all():
            return splits[every, best], totals[every, best]
        low, high = (splits[every, (best + k).clip(0, count - 1)] for k in (-2, 2))


def _best_among(rows: Ints, cost: Cost, penalties: ScaledPenalty) -> Ints:
    """Find the best partition with each number of changes, and return the cheapest."""
    penalizer, count = penalties.penalizer, len(rows)
    stops, starts = np.nonzero(rows[:, None] - rows >= penalizer.min_length)
    table = np.full((count, count), np.inf)  # [stop, start]
    spacing = penalties.share * penalizer.of_segments(rows[starts], rows[stops])
    table[stops, starts] = _costs(cost, rows[starts], rows[stops]) + spacing
    totals, parents = table[:, 0], list[Ints]()
    best, least, since = rows[[0, -1]], math.inf, 0
    while np.isfinite(totals[-1]) and (since < _PATIENCE or least == math.inf):
        path = [count - 1]
        for parent in reversed(parents):
            path.append(parent[path[-1]])
        bounds = rows[[0, *path[::-1]]]
        spacing = penalties.share * penalizer.of_segments(bounds[:-1], bounds[1:])
        since += 1
        if (value := totals[-1] - spacing.sum() + penalties.of(bounds)) < least:
            best, least, since = bounds, value, 0
        if len(parents) == penalizer.max_count:
            break
        sums = table + totals
        parents.append(sums.argmin(axis=1))
        totals = sums[np.arange(count), parents[-1]]
    if least == math.inf:
        raise penalizer.impossible()
    return best


def plausible_rows(profiles: list[tuple[int, Floats]], confidence: float) -> Ints:
    """Return each change's interval, from the first row and the costs of its places."""
    allowed = position_bar(confidence)
    ends = [
        first + np.flatnonzero(costs <= allowed)[[0, -1]] for first, costs in profiles
    ]
    return np.array(ends, dtype=np.int64).reshape(-1, 2)
