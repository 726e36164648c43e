"""The whole penalised fit: order, season, search, and the exact finish."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints, even_bounds
from sktime_cpt._base.params import Order
from sktime_cpt._likelihood.likelihood import ARLikelihood
from sktime_cpt._likelihood.model import Model, fit_model
from sktime_cpt._likelihood.moments import Moments, make_moments
from sktime_cpt._likelihood.order import (
    PRICES_FOR_RESIDUALS,
    choose_order,
    largest_order,
    prices_for_search,
)
from sktime_cpt._likelihood.regression import Design
from sktime_cpt._search.conditioning import find_jumps
from sktime_cpt._search.finishing import Finisher
from sktime_cpt._search.genetic import Outcome, quick_search
from sktime_cpt._search.objective import Objective
from sktime_cpt._search.penalties import MBIC, FixedCount, PenaltyFunction
from sktime_cpt._search.pricing import Pricing, Rules, make_pricing
from sktime_cpt._search.stuck import stuck_factor

Searcher: TypeAlias = Callable[[Objective, list[Ints]], Outcome]

PILOT_LENGTH = 5  # the longest minimum segment length that a pilot uses


@dataclass(frozen=True)
class Problem:
    """What to minimise, on a standardised series."""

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
        spare = size - 2 - sum(order) - self.design.n_terms
        limit = max(min(limit, size // self.min_length - 1, spare), 0)
        rules = Rules(size, self.min_length, limit, stuck_factor(self.values))
        return make_pricing(self.penalty, rules)

    def pilot(self) -> "Problem":
        """Return the strict problem whose answer the noise is estimated around."""
        length = min(self.min_length, PILOT_LENGTH)
        return replace(self, penalty=MBIC(), min_length=length, max_changepoints=None)


class Result(NamedTuple):
    """The best model, and the best objective of each generation."""

    model: Model
    history: Floats


def search(problem: Problem, searcher: Searcher = quick_search) -> Result:
    """Minimise the penalised likelihood."""
    values, design = problem.values, problem.design
    adjusted = values
    if design.phases is not None:
        adjusted = values - _pilot_season(problem)[design.phases]
    order, outcome = _search_conditioned(problem, adjusted, searcher)
    pricing = problem.pricing(order)
    if not np.isfinite(outcome.history[-1]):
        raise ValueError(
            "The penalty is infinite for every set of changepoints that was tried. "
            f"X has room for at most {pricing.max_count} changes, given its "
            f"{len(values)} samples, min_segment_length and max_changepoints."
        )
    if order.ma or design.phases is not None:
        model, history = Finisher(values, design, order, pricing).finish(outcome)
    else:
        model = fit_model(values, design, outcome.ranking[0], order)
        history = np.array(outcome.history)
    objective = model.cost + pricing.of(model.bounds) / pricing.factor
    return Result(model, history - history[-1] + objective)


def _pilot_season(problem: Problem) -> Floats:
    """Fit the season and a pilot segmentation by turns, until they agree."""
    values, design = problem.values, problem.design
    order = Order(min(largest_order(problem.order, len(values)), 1))
    pilot = replace(problem.pilot(), order=order)
    model = fit_model(values, design, even_bounds(0, len(values)), order)
    for _ in range(5):
        adjusted = values - model.season[design.phases]
        bounds = _search_conditioned(pilot, adjusted, quick_search)[1].ranking[0]
        if np.array_equal(bounds, model.bounds):
            break
        model = fit_model(values, design, bounds, order)
    return model.season


def _search_conditioned(
    problem: Problem, values: Floats, searcher: Searcher
) -> tuple[Order, Outcome]:
    """Search with huge jumps cut down; restore those that the answer leaves out."""
    jumps, attempts = find_jumps(values, problem.design.times), 0
    while True:
        highest = largest_order(problem.order, len(values))
        moments = make_moments(jumps.shrunk(), highest, problem.design.times)
        order, starts = _order_and_starts(problem, moments)
        likelihood = ARLikelihood(moments, largest_order(order, len(values)))
        outcome = searcher(Objective(likelihood, problem.pricing(order)), starts)
        kept = jumps.positions[np.isin(jumps.positions, outcome.ranking[0])]
        if len(kept) == len(jumps.positions):
            return order, outcome
        attempts += 1
        jumps = jumps._replace(positions=kept if attempts < 3 else kept[:0])


def _order_and_starts(problem: Problem, moments: Moments) -> tuple[Order, list[Ints]]:
    """Settle the order on strict pilots, whose answers also seed the search.

    An order chosen together with the user's penalty overfits short series.
    """
    if moments.products.shape[1] <= 2:
        return problem.order or Order(1), []
    size = len(problem.values)
    pricing = problem.pilot().pricing(Order(1))

    def pilot(order: int, starts: list[Ints]) -> Ints:
        objective = Objective(ARLikelihood(moments, order), pricing)
        return quick_search(objective, starts).ranking[0]

    order, found = 1, {1: pilot(1, [])}
    if problem.order is None and (
        choose_order(moments, [(found[1], 0.0)], PRICES_FOR_RESIDUALS) > 1
    ):
        while True:
            rivals = [even_bounds(0, size), *found.values()]
            priced = [(bounds, pricing.of(bounds)) for bounds in rivals]
            order = choose_order(moments, priced, prices_for_search(size))
            if order in found:
                break
            found[order] = pilot(order, rivals[1:])
    starts = [b for b in found.values() if np.diff(b).min() >= problem.min_length]
    return problem.order or Order(order), starts
