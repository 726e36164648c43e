"""Descent on the exact objective by moving, adding and deleting changepoints."""

import numpy as np

from sktime_cpt._likelihood.moves import (
    apply_each,
    apply_together,
    count_changes,
    list_moves,
    make_batch,
)
from sktime_cpt._search.objective import IMPROVEMENT, Objective, Solution
from sktime_cpt._search.splits import best_splits
from sktime_cpt._utils.arrays import Floats, Ints

_MAX_STEPS = 40
_SHORTLIST = 24  # moves of one step that are judged with the noise refitted
_ALL_POSITIONS = 2_000  # up to this length, a thorough descent tries every position
_SWAPS = 4
_CLEAR_LEAD = 1.0  # of combined moves over the best single one, which is then skipped
_NEGLIGIBLE = 1e-3  # per changepoint: a step that improves less ends a descent


class LocalSearch:
    """Descends from segmentations, and remembers where it has been."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self._visited: set[tuple[int, bool]] = set()

    def has_visited(self, bounds: Ints) -> bool:
        """Tell whether a descent has passed through these bounds."""
        return (hash(bounds.tobytes()), False) in self._visited

    def descend(self, current: Solution, *, thorough: bool = False) -> Solution:
        """Follow improving moves until there is none, or the path is a known one.

        A thorough descent also scans the whole series for each change's best place.
        """
        pool = None
        for _ in range(_MAX_STEPS):
            key = (hash(current.fit.bounds.tobytes()), thorough)
            if key in self._visited:
                break
            self._visited.add(key)
            if pool is None:
                pool = self._widen(current) if thorough else current.pool
            following = self._step(current, pool, thorough)
            if not following.value < current.value - IMPROVEMENT:
                break
            reduction, current = current.value - following.value, following
            if reduction < _NEGLIGIBLE * current.n_changes:
                break
        return current

    def _widen(self, current: Solution) -> Ints:
        objective, bounds = self.objective, current.fit.bounds
        if objective.n_samples <= _ALL_POSITIONS:
            return np.arange(1, objective.n_samples, dtype=np.int64)
        starts = np.concatenate([bounds[:-1], bounds[:-2]])
        stops = np.concatenate([bounds[1:], bounds[2:]])
        series = objective.filtered(current.fit)
        splits, _ = best_splits(series, starts, stops, objective.min_length)
        return np.union1d(current.pool, splits)

    def _step(self, current: Solution, pool: Ints, thorough: bool) -> Solution:
        """Rank all moves with the noise held, then judge the best of them exactly."""
        objective, fit = self.objective, current.fit
        pairs = not thorough or objective.n_samples <= 200
        moves = list_moves(fit.bounds, pool, objective.min_length, pairs=pairs)
        if not len(moves):
            return current
        values, costs = objective.after_moves(fit, moves)
        best = current
        improving = np.flatnonzero(values < current.value - IMPROVEMENT)
        if len(improving) > 1:
            ranked = moves[improving[np.argsort(values[improving])]]
            room = objective.penalizer.max_count - current.n_changes
            best = self._better(best, apply_together(fit.bounds, ranked, room))
            if best.value < min(values.min(), current.value) - _CLEAR_LEAD:
                return best
        size = min(_SHORTLIST, len(moves))
        shortlist = moves[np.argpartition(values, size - 1)[:size]]
        singles = apply_each(fit.bounds, shortlist)
        exact = objective.of_batch(singles, fit.pacf, best.value)
        if exact.min() < best.value - IMPROVEMENT:
            best = self._better(best, singles.bounds(int(exact.argmin())))
        swaps = _swaps(fit.bounds, moves, costs) if thorough else []
        if swaps:
            exact = objective.of_batch(make_batch(swaps), fit.pacf, best.value)
            best = self._better(best, swaps[int(exact.argmin())])
        return best

    def _better(self, best: Solution, bounds: Ints) -> Solution:
        other = self.objective.solve(bounds, best.pool, best.fit.pacf)
        return other if other.value < best.value else best


def _swaps(bounds: Ints, moves: Ints, costs: Floats) -> list[Ints]:
    """Pair the cheapest deletions with the best additions in other segments."""
    growth = count_changes(moves)
    best = []
    for sign in (-1, 1):
        rows = np.flatnonzero(growth == sign)
        rows = rows[np.argsort(costs[rows])]
        _, firsts = np.unique(moves[rows, 0], return_index=True)
        best.append(moves[rows[np.sort(firsts)[:_SWAPS]]].tolist())
    swaps = []
    for rank, deletion in enumerate(best[0]):
        for addition in best[1][: _SWAPS - rank]:
            one, later = sorted([deletion, addition])
            if one[0] + one[1] < later[0]:
                swaps.append(apply_together(bounds, np.array([deletion, addition]), 0))
    return swaps
