"""What a search minimises: the problem as it is posed, and its objective."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.likelihood import ARFit, ARLikelihood
from sktime_cpt._likelihood.moves import Batch
from sktime_cpt._likelihood.reductions import move_reductions
from sktime_cpt._search.constant_runs import stuck_factor
from sktime_cpt._search.penalizer import Penalizer, Rules, make_penalizer
from sktime_cpt._search.penalties import MBIC, FixedCount, PenaltyFunction
from sktime_cpt._search.splits import Filtered, make_filtered
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.params import Order

# A smaller fall in the objective is not told apart from the error of a fit.
IMPROVEMENT = 1e-3
PILOT_LENGTH = 5  # the longest minimum segment length that a pilot uses


class Solution(NamedTuple):
    """A segmentation with its objective, and the candidate positions it came with."""

    value: float
    fit: ARFit
    pool: Ints

    @property
    def n_changes(self) -> int:
        """The number of changepoints."""
        return len(self.fit.bounds) - 2


class Objective:
    """A likelihood plus a penalty."""

    def __init__(self, likelihood: ARLikelihood, penalizer: Penalizer) -> None:
        self.likelihood, self.penalizer = likelihood, penalizer
        self.n_samples, self.min_length = penalizer.n_samples, penalizer.min_length
        self._room = np.empty((2, self.n_samples + 1))

    def solve(self, bounds: Ints, pool: Ints, start: Floats | float = 0.0) -> Solution:
        """Fit and penalise one segmentation."""
        fit = self.likelihood.fit(bounds, start)
        return Solution(fit.cost + self.penalizer.of(bounds), fit, pool)

    def of_batch(self, batch: Batch, start: Floats, cutoff: float) -> Floats:
        """Return each objective; those above `cutoff` may come out too high."""
        penalties = self.penalizer.of_batch(batch)
        cutoffs = cutoff - penalties if cutoff < math.inf else cutoff
        return self.likelihood.fit_many(*batch, start, cutoffs)[:, 0] + penalties

    def filtered(self, fit: ARFit) -> Filtered:
        """Return the series less the trend of `fit`, filtered by its noise.

        The next call overwrites the result.
        """
        prefix = self.likelihood.moments.prefix
        sums = prefix[0] - fit.slope * prefix[1] if fit.slope else prefix[0]
        return make_filtered(sums, fit.pacf, self._room)

    def after_moves(self, fit: ARFit, moves: Ints) -> tuple[Floats, Floats]:
        """Return the objective and the cost after each move, with the noise held."""
        moments = self.likelihood.moments
        squares = np.fmax(
            fit.squares - move_reductions(moments, fit, moves), moments.floor
        )
        ratios = squares / max(fit.squares, moments.floor)
        costs = fit.cost + self.n_samples * np.log(ratios)
        return costs + self.penalizer.after_moves(fit.bounds, moves, costs), costs


class Problem(NamedTuple):
    """A standardised series, its model, and the penalty."""

    values: Floats
    design: Design
    order: Order | None
    penalty: PenaltyFunction
    min_length: int
    max_changepoints: int | None = None

    def penalizer(self, order: Order) -> Penalizer:
        """Bind the penalty and the limits.

        The objective falls without bound as segments shrink to single values, so unless
        the user sets a limit there are at most N/2 segments.
        """
        size, limit = len(self.values), self.max_changepoints
        if limit is None and isinstance(self.penalty, FixedCount):
            limit = size
        if limit is None:
            limit = size // 2 - 1
        spare = size - 2 - sum(order) - self.design.n_free
        limit = max(min(limit, size // self.min_length - 1, spare), 0)
        rules = Rules(size, self.min_length, limit, stuck_factor(self.values))
        return make_penalizer(self.penalty, rules)

    def with_room(self) -> "Problem":
        """Take the noise as independent if the changes leave too few values for AR."""
        if self.order is None and isinstance(self.penalty, FixedCount):
            rooms = (self.penalizer(Order(p)) for p in (0, 1))
            white, red = (math.isfinite(r.of_even(r.cheapest_count())) for r in rooms)
            if white and not red:
                return self._replace(order=Order(0))
        return self

    def pilot(self) -> "Problem":
        """Return the strict problem whose answer the noise is estimated around."""
        length = min(self.min_length, PILOT_LENGTH)
        return self._replace(penalty=MBIC(), min_length=length, max_changepoints=None)
