"""The whole penalised fit, as the stages that docs/methods.md names."""

from typing import NamedTuple, TypeAlias

import numpy as np

from sktime_cpt._likelihood.design import Term
from sktime_cpt._likelihood.likelihood import ARLikelihood
from sktime_cpt._likelihood.model import Model, fit_model
from sktime_cpt._likelihood.moments import Moments, make_moments
from sktime_cpt._likelihood.order import (
    choose_order,
    largest_order,
    settle_order,
)
from sktime_cpt._likelihood.outline import fit_steps
from sktime_cpt._likelihood.shift_proof import shift_proof_fit, shift_proof_mean
from sktime_cpt._search.breeding import Settings
from sktime_cpt._search.conditioning import find_jumps
from sktime_cpt._search.finishing import Finisher
from sktime_cpt._search.genetic import Founders, Outcome, evolve
from sktime_cpt._search.objective import Objective, Problem
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.pilot_steps import pilot_steps
from sktime_cpt._search.stepwise import stepwise_proposals
from sktime_cpt._utils.arrays import Floats, Ints, even_bounds
from sktime_cpt._utils.params import Order

_STEPS_TRIED = 1_000
_SLIGHT_SHARE = 0.15  # of a step: if regressors explain less, holding them hides none
_ROWS_TO_SETTLE = 1_000  # for each regressor

# The order and the pilots that chose it, for each set of jumps that was cut down.
Settled: TypeAlias = dict[tuple[int, ...], tuple[Order, dict[int, Founders]]]


class Result(NamedTuple):
    """The best model, and the best objective of each generation."""

    model: Model
    history: Floats


def search(
    problem: Problem, settings: Settings | None = None, settled: Settled | None = None
) -> Result:
    """Minimise the penalised likelihood. A pilot has no `settings`, nor generations.

    The order does not depend on the penalty. So pilots that differ only in that may
    share one dict as `settled`, and the order is then chosen once.
    """
    problem = problem.with_room()
    adjusted = problem.values
    is_entangled = any(_may_mimic_a_step(term) for term in problem.design.terms)
    if is_entangled:
        adjusted = adjusted - terms_pilot(problem).terms_mean()
    elif problem.design.terms:
        adjusted = adjusted - _regressors_mean(problem)
    order, outcome = _explore(problem, adjusted, settings, settled)
    return _finish(problem, order, outcome, is_held=is_entangled)


def _may_mimic_a_step(term: Term) -> bool:
    """Tell whether a term is a season, or regressors that explain much of a step."""
    if term.phases is not None or term.table is None:
        return True
    size = term.n_phases
    starts = np.arange(0, size, size // _STEPS_TRIED + 1)
    totals = np.cumsum(np.add.reduceat(term.table, starts), axis=0)[:-1]
    shares = 2.0 * (totals**2).sum(axis=1) / (starts[1:] * (size - starts[1:]))
    return bool(shares.max(initial=0.0) > _SLIGHT_SHARE)


def _regressors_mean(problem: Problem) -> Floats:
    """Stage 1 for other regressors: the differences nearly settle them."""
    values, design = problem.values, problem.design
    mean = design.shared(0.0, shift_proof_fit(values, design)[1])
    if len(values) >= _ROWS_TO_SETTLE * design.n_free:
        return mean
    run = problem.pilot().min_length
    steps, pacf = pilot_steps(values - mean, MBIC(), times=design.times, run=run)
    return np.asarray(fit_steps(values, steps, design, pacf).terms_mean)


def terms_pilot(problem: Problem) -> Model:
    """Stage 1: fit the terms and a strict segmentation iteratively, until they agree.

    The first fit is to the differences, so that it has not absorbed a step.
    """
    values, design = problem.values, problem.design
    order = Order(min(largest_order(problem.order, len(values)), 1))
    pilot = problem.pilot()._replace(order=order)
    penalizer = pilot.penalizer(order)
    start = shift_proof_mean(values, design)  # the pilot mends an error in its slope
    models = [fit_model(values, design, even_bounds(0, len(values)), order)]

    def objective(model: Model) -> float:
        return model.cost + penalizer.of(model.bounds)

    def consider(bounds: Ints) -> None:
        if not any(np.array_equal(bounds, model.bounds) for model in models):
            models.append(fit_model(values, design, bounds, order))
            models.sort(key=objective)

    consider(_explore(pilot, values - start)[1].ranking[0])
    for _ in range(5):
        best = models[0]
        consider(_explore(pilot, values - best.terms_mean())[1].ranking[0])
        for bounds in stepwise_proposals(models[0], penalizer):
            consider(bounds)
        if models[0] is best:
            break
    return models[0]


def _explore(
    problem: Problem,
    values: Floats,
    settings: Settings | None = None,
    settled: Settled | None = None,
) -> tuple[Order, Outcome]:
    """Stages 2 to 5: order, seeds, local search and generations.

    They see huge jumps cut down, and run again if their answer leaves one out.
    """
    jumps, attempts = find_jumps(values, problem.design.times), 0
    settled = {} if settled is None else settled
    while True:
        highest = largest_order(problem.order, len(values))
        moments = make_moments(jumps.shrunk(), highest, problem.design.times)
        if (key := tuple(jumps.positions)) not in settled:
            settled[key] = _settle_order(problem, moments)
        order, pilots = settled[key]
        founders = _seed(problem, moments, order, pilots)
        outcome = evolve(founders, settings) if settings else founders.outcome()
        kept = np.intersect1d(jumps.positions, outcome.ranking[0], assume_unique=True)
        if len(kept) == len(jumps.positions):
            return order, outcome
        attempts += 1
        jumps = jumps._replace(positions=kept if attempts < 3 else kept[:0])


def _settle_order(
    problem: Problem, moments: Moments
) -> tuple[Order, dict[int, Founders]]:
    """Return the order, and the strict pilot of each AR order that was tried.

    An order chosen together with the user's penalty overfits short series.
    """
    if moments.products.shape[1] <= 2:
        return problem.order or Order(1), {}
    size = len(problem.values)
    penalizer = problem.pilot().penalizer(Order(1))

    def pilot(order: int, earlier: list[Founders]) -> Founders:
        objective = Objective(ARLikelihood(moments, order), penalizer)
        return Founders(objective, [one.bounds for one in earlier])

    def best_order(
        pilots: list[Founders], penalties: tuple[float, float], is_penalised: bool
    ) -> int:
        rivals = [even_bounds(0, size)] * is_penalised + [one.bounds for one in pilots]
        pairs = [(one, penalizer.of(one) if is_penalised else 0.0) for one in rivals]
        return choose_order(moments, pairs, penalties)

    if problem.order:
        return problem.order, {1: pilot(1, [])}
    order, pilots = settle_order(size, pilot, best_order)
    return Order(order), pilots


def _seed(
    problem: Problem, moments: Moments, order: Order, pilots: dict[int, Founders]
) -> Founders:
    """Seed and descend, unless a pilot has already done so for this very objective."""
    used = largest_order(order, len(problem.values))
    penalizer = problem.penalizer(order)
    if (
        used == max(pilots, default=-1)
        and penalizer == pilots[used].objective.penalizer
    ):
        return pilots[used]
    found = (pilot.bounds for pilot in pilots.values())
    starts = [bounds for bounds in found if np.diff(bounds).min() >= problem.min_length]
    return Founders(Objective(ARLikelihood(moments, used), penalizer), starts)


def _finish(
    problem: Problem, order: Order, outcome: Outcome, *, is_held: bool
) -> Result:
    """Stage 6: refit on the exact likelihood, and go on if holding terms mattered."""
    values, design, penalizer = problem.values, problem.design, problem.penalizer(order)
    if not np.isfinite(outcome.history[-1]):
        raise penalizer.impossible()
    if order.ma or is_held:
        model, history = Finisher(values, design, order, penalizer).finish(outcome)
    else:
        model = fit_model(values, design, outcome.ranking[0], order)
        history = np.array(outcome.history)
    objective = model.cost + penalizer.of(model.bounds) / penalizer.factor
    return Result(model, history - history[-1] + objective)
