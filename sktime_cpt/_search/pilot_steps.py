"""A quick search for steps, for every pilot that needs them only approximately."""

from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.likelihood import ARLikelihood
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._search.conditioning import find_jumps
from sktime_cpt._search.objective import PILOT_LENGTH, Objective, Problem, Solution
from sktime_cpt._search.penalties import PenaltyFunction
from sktime_cpt._search.seeding import Screens, Seeder
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.params import Order


def seeds_of(problem: Problem, screens: Screens | None = None) -> list[Solution]:
    """Return the seeds alone, best first. The problem must have an AR order."""
    assert problem.order is not None
    moments = make_moments(problem.values, problem.order.ar, problem.design.times)
    likelihood = ARLikelihood(moments, problem.order.ar)
    objective = Objective(likelihood, problem.penalizer(problem.order))
    return Seeder(objective, screens).run([])


def pilot_steps(
    values: Floats,
    penalty: PenaltyFunction,
    *,
    times: Floats | None = None,
    run: int = PILOT_LENGTH,
) -> tuple[Ints, Floats]:
    """Return the changes of the best seed in AR(1) noise, and that noise's coefficient.

    With `times` there is a slope too. A level lasts for at least `run` values.
    """
    values = find_jumps(values, times).shrunk()
    fit = seeds_of(Problem(values, Design(times), Order(1), penalty, run))[0].fit
    return fit.bounds[1:-1], fit.pacf
