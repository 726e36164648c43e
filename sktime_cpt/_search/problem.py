"""What a search is asked to minimise."""

import math
from typing import NamedTuple

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.params import Order
from sktime_cpt._likelihood.design import Design
from sktime_cpt._search.penalties import MBIC, FixedCount, PenaltyFunction
from sktime_cpt._search.pricing import Pricing, Rules, make_pricing
from sktime_cpt._search.stuck import stuck_factor

PILOT_LENGTH = 5  # the longest minimum segment length that a pilot uses


class Problem(NamedTuple):
    """A standardised series, its model, and the penalty."""

    values: Floats
    design: Design
    order: Order | None
    penalty: PenaltyFunction
    min_length: int
    max_changepoints: int | None = None

    def pricing(self, order: Order) -> Pricing:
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
        return make_pricing(self.penalty, rules)

    def with_room(self) -> "Problem":
        """Take the noise as independent if the changes leave too few values for AR."""
        if self.order is None and isinstance(self.penalty, FixedCount):
            rooms = (self.pricing(Order(p)) for p in (0, 1))
            white, red = (math.isfinite(r.of_even(r.cheapest_count())) for r in rooms)
            if white and not red:
                return self._replace(order=Order(0))
        return self

    def pilot(self) -> "Problem":
        """Return the strict problem whose answer the noise is estimated around."""
        length = min(self.min_length, PILOT_LENGTH)
        return self._replace(penalty=MBIC(), min_length=length, max_changepoints=None)
