"""Finishes a search on the exact likelihood, where it ran on an approximation.

The search takes ARMA noise for a long AR, and holds the season fixed. Its best
individuals are refitted in full here, and the winner descends once more.
"""

import functools
import math

import numpy as np

from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import Model, fit_model
from sktime_cpt._likelihood.moves import apply_each, apply_together, list_moves
from sktime_cpt._search.genetic import Outcome
from sktime_cpt._search.objective import IMPROVEMENT, Objective
from sktime_cpt._search.penalizer import Penalizer
from sktime_cpt._search.splits import screen
from sktime_cpt._search.stepwise import stepwise_proposals
from sktime_cpt._utils.arrays import Floats, Ints, even_bounds
from sktime_cpt._utils.params import Order

_LONG = 20_000  # from this length, a full refit is dear and changes little
_MAX_STEPS = 12
_NEAR_MISS = 4.0  # refitting the noise and the season can make up about this much


class Finisher:
    """Keeps the best of the segmentations that it has fitted exactly."""

    _best: Model

    def __init__(
        self, values: Floats, design: Design, order: Order, penalizer: Penalizer
    ) -> None:
        self._fit = functools.partial(fit_model, values, design, order=order)
        self._penalizer, self._size, self._value = penalizer, len(values), math.inf
        self._width = 5 if len(values) < _LONG else 1
        self._seen: dict[bytes, float] = {}

    def finish(self, outcome: Outcome) -> tuple[Model, Floats]:
        """Return the best model, and the exact history that leads to it."""
        self._try(outcome.ranking[0])
        history = np.minimum.accumulate([self._try(b) for b in outcome.leaders])
        by_count = {len(bounds): bounds for bounds in reversed(outcome.ranking)}
        nearest = sorted(by_count, key=lambda size: abs(size - len(self._best.bounds)))
        for bounds in outcome.ranking[: self._width + 1]:
            self._try(bounds, self._best.noise)
        for size in nearest[: self._width]:
            self._try(by_count[size])
        self._try(even_bounds(0, self._size))
        for _ in range(_MAX_STEPS):
            before = self._value
            for bounds in self._neighbours():
                self._try(bounds, self._best.noise)
            if self._value > before - IMPROVEMENT:
                for bounds in stepwise_proposals(self._best, self._penalizer):
                    self._try(bounds, self._best.noise)
            if self._value > before - IMPROVEMENT:
                break
        del self._seen[self._best.bounds.tobytes()]
        self._try(self._best.bounds)  # from every start, if it had only a warm one
        history[-1] = self._value
        return self._best, history

    def _try(self, bounds: Ints, start: Noise | None = None) -> float:
        key = bounds.tobytes()
        if key not in self._seen:
            value = self._penalizer.of(bounds)
            if np.isfinite(value):
                model = self._fit(bounds, start=start)
                value += model.cost
                if value < self._value:
                    self._best, self._value = model, value
            self._seen[key] = value
        return self._seen[key]

    def _neighbours(self) -> list[Ints]:
        """Return the most promising edits of the best model, judged with its noise."""
        if self._best.is_exact:  # all that can help is to drop the shifts of zero
            idle = np.abs(np.diff(self._best.means)) < 1e-9
            return [np.delete(self._best.bounds, np.flatnonzero(idle) + 1)]
        likelihood, fit = self._best.local_view()
        objective, penalizer = Objective(likelihood, self._penalizer), self._penalizer
        pool = np.arange(1, self._size, dtype=np.int64)
        if len(pool) > 1_000:
            series = objective.filtered(fit)
            penalty = penalizer.marginal(len(fit.bounds))
            pool = screen(series, penalizer.min_length, self._best.variance, penalty)
        moves = list_moves(fit.bounds, pool, penalizer.min_length)
        values = objective.after_moves(fit, moves)[0]
        ranks = np.argsort(values)
        moves, values = moves[ranks], values[ranks]
        batch = apply_each(fit.bounds, moves[values < self._value + _NEAR_MISS][:60])
        edits = {one.tobytes(): one for one in batch.members()}
        fresh = [one for key, one in edits.items() if key not in self._seen]
        room = penalizer.max_count - len(self._best.changepoints)
        together = apply_together(fit.bounds, moves[values < self._value], room)
        return [together, *fresh[: self._width]]
