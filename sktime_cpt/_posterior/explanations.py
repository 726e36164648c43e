"""Short runs from each start, which find the rival explanations of a series."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._base.params import Order
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.order import largest_order
from sktime_cpt._posterior import segments as at
from sktime_cpt._posterior.chain import Chain, State, state_at
from sktime_cpt._posterior.density import Target
from sktime_cpt._posterior.prior import RAMPS_A_RECORD, count_prior
from sktime_cpt._posterior.starts import Starts
from sktime_cpt._posterior.sums import make_sums
from sktime_cpt._search.conditioning import find_jumps
from sktime_cpt._search.penalties import BIC
from sktime_cpt._search.problem import Problem
from sktime_cpt._search.search import noise_order

_SWEEPS = 60
_REFITS, _CLIMB = 2, 15.0  # a run that climbs this far has left its noise behind
_HOPELESS = 15.0  # in log posterior: an explanation so far behind is dropped
_MOST_LEAP_CHANGES = 30  # with more, no leap would be accepted
_RESOLUTION = 1e-13  # of the variance, for each value: sums cannot show less noise


class Scope(NamedTuple):
    """What is averaged over."""

    shapes: list[int]
    order: Order | None
    min_length: int
    edge_length: int  # the least length of the first and the last segment
    max_changepoints: int | None
    n_held: int = 0  # the coefficients of terms that were taken out beforehand
    surcharge: float = 0.0  # on each change, in log posterior


class Explanation(NamedTuple):
    """A mode of the posterior, as a short run found it."""

    mass: float  # roughly its log posterior probability
    best: State
    centres: Floats  # of the parameters, then of each change's middle and duration
    scales: Floats

    @property
    def key(self) -> tuple[int, int, int]:
        """What no two that the chain leaps between may share."""
        return self.best.shape, len(self.best.firsts), len(self.best.pacf)


def make_target(values: Floats, times: Floats, order: int, scope: Scope) -> Target:
    """Return the posterior of a centred series. All limits on changes are set here."""
    size, edge = len(values), scope.edge_length
    moments = make_moments(values, order)
    most = min((size - 2 * edge) // scope.min_length + 1, size - 2 - order, size // 2 - 1)
    if scope.max_changepoints is not None:
        most = min(most, scope.max_changepoints)
    counts = count_prior(scope.shapes, size, max(most, 0))
    return Target(
        make_sums(values, times, order),
        moments.products[0],
        counts - scope.surcharge * np.arange(counts.shape[1]),
        _RESOLUTION * max(size, 100) * (moments.products[0, 0, 0] or size),
        float(size - scope.n_held),
        scope.min_length,
        edge,
        float(max(size // RAMPS_A_RECORD, 1)),
    )


def explain(
    values: Floats, times: Floats, scope: Scope, rng: np.random.Generator
) -> tuple[Chain, list[Explanation]]:
    """Return a chain for the series, and its explanations, the likeliest first.

    `times` count steps from the middle. The chain sees huge steps cut down.
    """
    jumps = find_jumps(values, None).isolated(scope.min_length, scope.max_changepoints)
    values = jumps.shrunk()
    problem = Problem(values, Design(), scope.order, BIC(), scope.min_length)
    if scope.order is None:  # a high order can absorb shifts, so AR(1) competes with it
        orders = sorted({1, noise_order(problem).ar})
    else:
        orders = [largest_order(scope.order, len(values))]
    target = make_target(values, times, orders[-1], scope)
    problem = problem._replace(max_changepoints=target.counts.shape[1] - 3)
    maker = Starts(problem, times, target)
    starts = maker.all(scope.shapes, orders)
    chain = Chain(target, rng, max(len(s.firsts) for s in starts) * 5 // 4 + 24)
    chain.aim(starts)
    modes = [start for start in starts if not len(start.firsts)]
    modes += filter(None, (_wander(chain, maker, start) for start in starts))
    found = [_describe(chain, mode) for mode in modes]
    found.sort(key=lambda one: -one.mass)
    chain.aim([*starts, *(one.best for one in found)])
    distinct = {one.key: one for one in reversed(found)}.values()
    alive = [one for one in distinct if one.mass >= found[0].mass - _HOPELESS]
    return chain, sorted(alive, key=lambda one: -one.mass)


def anchors_of(explanations: list[Explanation]) -> tuple[Floats, Ints] | None:
    """Return the table of `Proposals`, if there are several to leap between."""
    few = [one for one in explanations if len(one.best.firsts) <= _MOST_LEAP_CHANGES]
    if len(few) < 2:
        return None
    table = np.zeros((len(few), 2, max(len(one.centres) for one in few)))
    for row, one in zip(table, few, strict=True):
        row[:, : len(one.centres)] = one.centres, one.scales
    return table, np.array([len(one.best.firsts) for one in few], dtype=np.int64)


def _wander(chain: Chain, maker: Starts, state: State) -> State | None:
    """Return the changes that a start leads to, if there are any."""
    for turn in range(_REFITS + 1):
        record = chain.run(state, _SWEEPS, 3 * len(state.firsts) + 5)
        late = np.arange(_SWEEPS // 2, _SWEEPS)
        late = late[record.counts[late] == np.bincount(record.counts[late]).argmax()]
        best = late[record.totals[late].argmax()]
        state = state_at(record, best)
        if turn == _REFITS or not record.totals[best] > record.totals[0] + _CLIMB:
            break
        state = maker.refitted(state)
    return state if len(state.firsts) and np.isfinite(record.totals[best]) else None


def _describe(chain: Chain, start: State) -> Explanation:
    """Measure the mode around a state, with the number of changes held."""
    count = len(start.firsts)
    record = chain.run(start, _SWEEPS // 2, 4 * count, keeps_count=True)
    best = state_at(record, int(record.totals.argmax()))
    centre, scales = record.parameters.mean(axis=0), 0.9 * chain.errors(best.parameters)
    centre[at.SHAPE] = best.shape
    scales[at.COMMON_SLOPE] *= count + 1
    scales[at.COMMON_SLOPE :] *= best.parameters[at.COMMON_SLOPE :] != 0.0
    if not count:  # nothing speaks of the size of shifts
        centre[at.LOG_SIZE], scales[at.LOG_SIZE] = 0.4, 1.0
    firsts, lasts = record.changes[:, :count, at.FIRST], record.changes[:, :count, at.START]
    places = np.stack([(firsts + lasts) // 2, lasts - firsts + 1], axis=2)
    places = places.reshape(len(firsts), 2 * count)
    middles = np.sort(places, axis=0)[len(places) // 2]
    apart = np.abs(places - middles).mean(axis=0)
    # The entropy of Laplace's law, and roughly that of its rounded form.
    entropy = np.log(2.0 * math.e * scales[scales > 0]).sum() + np.log1p(4.0 * apart).sum()
    mass = float(record.totals.mean() + entropy)
    reach = 0.15 + 1.2 * apart
    return Explanation(mass, best, np.append(centre, middles), np.append(scales, reach))
