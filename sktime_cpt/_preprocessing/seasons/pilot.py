"""A quick fit of terms together with the changes that could be mistaken for them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sktime_cpt._likelihood.design import Design, Term
from sktime_cpt._likelihood.likelihood import ARLikelihood
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.order import largest_order
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._likelihood.pieces import Outline
from sktime_cpt._preprocessing.seasons.harmonics import coefficient_penalty
from sktime_cpt._search.partition import penalised_partition
from sktime_cpt._search.penalties import BIC
from sktime_cpt._search.pilot_steps import pilot_steps
from sktime_cpt._utils.arrays import Floats, even_bounds
from sktime_cpt._utils.robust import upper_size

# Times ln N. It is less than in BIC, since steps of one size are cheap to the sampler.
_CHANGE_PENALTY = 1.25
_TREND_PENALTY = 2.0  # times ln N
_OBVIOUS = 3.0  # times ln N: the least square of a z score, as under mBIC
_MANY_MEANS = 24  # more free means may be penalised as the levels that they draw
_INSEPARABLE = 1e6  # a shift's variance, in the noise's: the terms can stand in for it
_RESOLUTION = 1e-12  # of the series' variance: less than this is no noise at all


class Pilot(NamedTuple):
    """A fit of terms and changes to standardised values."""

    terms_mean: Floats | float
    coefficients: Floats
    terms_penalty: float  # and the trend's
    mean: Floats  # of the levels and the trend
    n_changes: int
    phi: float

    def cost(
        self, values: Floats, times: Floats, order: int, *, is_strict: bool = False
    ) -> float:
        """Return -2 log L plus the penalties, with the changes or else with none."""
        rest = values - self.terms_mean
        each = _OBVIOUS if is_strict else _CHANGE_PENALTY
        penalty = each * math.log(len(values)) * self.n_changes
        cost = noise_cost(rest - self.mean, None, order) + penalty
        if self.n_changes:
            penalty = _TREND_PENALTY * math.log(len(values))
            cost = min(cost, noise_cost(rest, times, order) + penalty)
        return cost + self.terms_penalty


def noise_cost(values: Floats, times: Floats | None, order: int) -> float:
    """Return the deviance of AR noise about a level, or with `times` about a line."""
    size = len(values)
    order = min(largest_order(None, size), order)
    moments = make_moments(values - values.mean(), order, times)
    moments = moments._replace(floor=max(moments.floor, _RESOLUTION * size))
    return ARLikelihood(moments, order).fit(even_bounds(0, size)).cost


def _term_penalty(term: Term, coefficients: Floats, size: int) -> float:
    """Penalise each coefficient, or if that is less, the shifts within one cycle.

    So a shift that comes back in every cycle is cheaper as a season than as changes.
    """
    penalty = coefficient_penalty(size) * term.n_free
    if term.table is not None or term.n_free < _MANY_MEANS:
        return penalty
    noise = float(upper_size(np.diff(coefficients)) / ndtri(0.95)) ** 2 / 2
    change, variance = _CHANGE_PENALTY * math.log(size), noise + _RESOLUTION
    count = len(penalised_partition(coefficients, 0.0, 1, variance, 2 * change)) - 1
    # Free means lower the deviance by a chi-squared variable from the noise alone, if
    # there is any.
    chance = (term.n_free + 2.0 * math.sqrt(2.0 * term.n_free)) * noise / variance
    return min(penalty, chance + change * count)


def fit_pilot(
    values: Floats, times: Floats, terms: tuple[Term, ...], start: Floats | float
) -> Pilot:
    """Find the changes around a guess at the terms' mean, then fit both together."""
    steps, pacf = pilot_steps(values - start, BIC(), times=times)
    fit = _pruned(values, times, Outline(steps, steps, steps[:0]), terms, pacf)
    steps, has_trend = fit.outline.firsts, fit.outline.bends is not None
    pairs = Design(None, terms).split(fit.coefficients)
    penalties = (_term_penalty(*pair, len(values)) for pair in pairs)
    count = len(steps)
    penalty = sum(penalties) + has_trend * _TREND_PENALTY * math.log(len(values))
    return Pilot(fit.terms_mean, fit.coefficients, penalty, fit.mean, count, pacf[0])


def _pruned(
    values: Floats,
    times: Floats,
    outline: Outline,
    terms: tuple[Term, ...],
    pacf: Floats,
) -> OutlineFit:
    """Fit, and drop the steps and the trend that are not significant beside the terms.

    The terms are held afterwards. Fitted around an uncertain step, they would confirm
    it.
    """
    bar, pieces = _OBVIOUS * math.log(len(values)), None
    while True:
        fit = OutlineFit(values, times, outline, terms, pacf, pieces)
        pieces = fit.pieces
        variance = fit.squares / len(values) + _RESOLUTION
        squares, (of_shifts, of_rises) = np.diff(fit.levels) ** 2, fit.rise_variances()
        is_idle = (squares < bar * variance * of_shifts) | (of_shifts > _INSEPARABLE)
        is_line = len(of_rises) == 1 and of_rises[0] < _INSEPARABLE
        if is_line and fit.heights[-1] ** 2 < bar * variance * of_rises[0]:
            outline = outline._replace(bends=None)
        elif terms and len(idle := np.flatnonzero(is_idle)):
            # Some may be idle only together, so the smaller half goes first.
            smaller = idle[np.argsort(squares[idle])[: (len(idle) + 1) // 2]]
            steps = np.delete(outline.firsts, smaller)
            outline = Outline(steps, steps, outline.bends)
        else:
            return fit
