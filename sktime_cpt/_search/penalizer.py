"""A penalty as the search sees it: values for many segmentations at once."""

import math
from typing import Any, NamedTuple

import numpy as np

from sktime_cpt._likelihood.moves import Batch, apply_each, count_changes, write_move
from sktime_cpt._search.penalties import (
    MBIC,
    Penalty,
    PenaltyFunction,
    SeparablePenalty,
    check_penalty_value,
    spacing_cost,
)
from sktime_cpt._utils.arrays import Floats, Ints, even_bounds
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.compiling import kernel

# A Python callable is asked about this many moves of one step, the most promising.
_MAX_CALLS = 4096


class Rules(NamedTuple):
    """What a penalty is bound to."""

    n_samples: int
    min_length: int
    max_count: int
    factor: float = 1.0  # multiplies the penalty

    @classmethod
    def of(cls, n_samples: int, min_length: int, most: int | None = None) -> "Rules":
        """Allow as many changes as there is room for, or else the `most`."""
        room = max(n_samples // min_length - 1, 0)
        return cls(n_samples, min_length, room if most is None else min(room, most))


class Penalizer:
    """Any callable penalty, and the limits on a segmentation, for one series."""

    def __init__(self, penalty: PenaltyFunction, rules: Rules) -> None:
        self.n_samples, self.min_length, self.max_count, self.factor = rules
        if isinstance(penalty, Penalty) and type(penalty).__call__ is Penalty.__call__:
            penalty = penalty._weighted  # the search's positions need no checking
        self._penalty = penalty
        self._even: dict[int, float] = {}

    def of(self, bounds: Ints) -> float:
        """Return the penalty of one segmentation; infinity if it is not allowed."""
        if len(bounds) - 2 > self.max_count:
            return math.inf
        value = self._penalty(bounds[1:-1].copy(), self.n_samples)
        return self.factor * check_penalty_value(value)

    def impossible(self) -> InputError:
        """Return the error for a search that found nothing which is allowed."""
        return InputError(
            "The penalty is infinite for every set of changepoints that was tried. "
            f"X has room for at most {self.max_count} changes, given its "
            f"{self.n_samples} samples, min_segment_length and max_changepoints."
        )

    def of_segments(self, starts: Ints, stops: Ints) -> Floats:
        """Return each segment's own part of the penalty, as far as it has one."""
        return np.zeros(len(starts))

    def of_batch(self, batch: Batch) -> Floats:
        """Return the penalty of each segmentation."""
        return np.array([self.of(bounds) for bounds in batch.members()])

    def after_moves(self, bounds: Ints, moves: Ints, costs: Floats) -> Floats:
        """Return the penalty after each move, given the cost that each leads to."""
        promise = costs + self.marginal(len(bounds) - 2) * count_changes(moves)
        chosen = np.argsort(promise)[:_MAX_CALLS]
        values = np.full(len(moves), math.inf)
        for part in np.array_split(chosen, 1 + len(chosen) * len(bounds) // 2**20):
            values[part] = self.of_batch(apply_each(bounds, moves[part]))
        return values

    def of_even(self, count: int) -> float:
        """Return the penalty of `count` evenly spaced changes."""
        if count not in self._even and count <= self.max_count:
            self._even[count] = self.of(even_bounds(count, self.n_samples))
        return self._even.get(count, math.inf)

    def marginal(self, count: int) -> float:
        """Return roughly what a change costs where there are about `count`."""
        low = max(min(count, self.max_count - 1), 0)
        step = self.of_even(low + 1) - self.of_even(low)
        return max(step, 0.1) if math.isfinite(step) else 2 * math.log(self.n_samples)

    def cheapest_count(self) -> int:
        """Return a number of changes with a low penalty, looking at the first 64."""
        return min(range(min(self.max_count, 64) + 1), key=self.of_even)


class _SeparablePenalizer(Penalizer):
    """A built-in penalty, for which a move costs O(1)."""

    def __init__(self, penalty: SeparablePenalty, rules: Rules) -> None:
        super().__init__(penalty, rules)
        weight = penalty._checked_weight() * self.factor
        costs = penalty._count_cost(np.arange(self.max_count + 2), self.n_samples)
        costs[np.isfinite(costs)] *= weight
        costs[-1] = math.inf  # stands for every count above the limit
        self._count_costs = costs
        self._identity = type(penalty), weight, vars(penalty), rules
        self._weights = (weight * penalty._spacing[0], weight * penalty._spacing[1])

    def __eq__(self, other: object) -> bool:
        return getattr(other, "_identity", None) == self._identity

    def of(self, bounds: Ints) -> float:
        count = min(len(bounds) - 2, self.max_count + 1)
        spacing = spacing_cost(bounds, len(bounds) - 1, self.n_samples, self._weights)
        return float(self._count_costs[count]) + spacing

    def of_segments(self, starts: Ints, stops: Ints) -> Floats:
        is_inner = (starts > 0) & (stops < self.n_samples)
        logs = np.log(stops - starts), np.log(stops) * is_inner  # as in `spacing_cost`
        return np.asarray(self._weights[0] * logs[0] + self._weights[1] * logs[1])

    def of_batch(self, batch: Batch) -> Floats:
        values = self._count_costs.take(batch.n_segments - 1, mode="clip")
        _add_batch_spacing(batch.rows, batch.n_segments, self._weights, values)
        return values

    def after_moves(self, bounds: Ints, moves: Ints, costs: Floats) -> Floats:
        counts = len(bounds) - 2 + count_changes(moves)
        values = self._count_costs.take(counts, mode="clip")
        if any(self._weights):
            edges = np.empty(4, dtype=np.int64)
            _add_move_spacing(bounds, moves, self._weights, edges, values)
        return values

    def cheapest_count(self) -> int:
        return int(np.argmin(self._count_costs))


@kernel
def _add_batch_spacing(
    rows: Ints, n_segments: Ints, weights: tuple[float, float], values: Floats
) -> None:
    for row in range(len(rows)):
        count = n_segments[row]
        values[row] += spacing_cost(rows[row], count, rows[row, count], weights)


@kernel
def _add_move_spacing(
    bounds: Ints, moves: Ints, weights: tuple[float, float], edges: Ints, values: Floats
) -> None:
    n_samples = bounds[-1]
    whole = spacing_cost(bounds, len(bounds) - 1, n_samples, weights)
    for row in range(len(moves)):
        site, replaced = moves[row, 0], moves[row, 1] + 1
        count = write_move(bounds, moves[row], site, site + replaced, edges)
        values[row] += whole + spacing_cost(edges, count, n_samples, weights)
        values[row] -= spacing_cost(bounds[site:], replaced, n_samples, weights)


def make_penalizer(penalty: PenaltyFunction, rules: Rules) -> Penalizer:
    """Bind a penalty to a series."""
    kind: Any = type(penalty)
    if (
        isinstance(penalty, SeparablePenalty)
        and kind.__call__ is Penalty.__call__
        and kind.evaluate is SeparablePenalty.evaluate
    ):
        return _SeparablePenalizer(penalty, rules)
    return Penalizer(penalty, rules)


def strict_penalizer(n_samples: int, min_length: int) -> Penalizer:
    """Return mBIC, which a pilot or a check uses whatever the penalty."""
    return make_penalizer(MBIC(), Rules.of(n_samples, min_length))
