"""Short runs from each start, which find the rival explanations of a series."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.chain import Chain, State, state_at
from sktime_cpt._estimators.auto.sampler.density import Target
from sktime_cpt._estimators.auto.sampler.prior import (
    CROWDING,
    RAMPS_A_RECORD,
    count_prior,
    thinning_of,
)
from sktime_cpt._estimators.auto.sampler.segments import make_sums
from sktime_cpt._estimators.auto.sampler.starts import NOISE_ROWS, Starts
from sktime_cpt._likelihood.arma import Noise, lag_one
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.order import largest_order
from sktime_cpt._search.conditioning import find_jumps
from sktime_cpt._search.objective import Problem
from sktime_cpt._search.penalties import BIC
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import FEWEST_VALUES

_SWEEPS = 60
_CLIMBING_SWEEPS = 200  # fit the noise to the whole of a long series
_REFITS, _CLIMB = 2, 15.0  # a run that climbs this far has left its noise behind
_RIVALS = 2  # explanations after the best that are tried at a higher order too
_HOPELESS = 15.0  # in log posterior: an explanation so far behind is dropped
# Nor is a start followed that trails by this much, and by so much more for each change:
# each may yet be moved or dropped. Less saves time, and misses rows of modest shifts.
_TRAILING, _TRAILING_A_CHANGE = 15.0, 5.0
_OBVIOUS_LOG_ODDS = 20.0  # in log posterior: a change that is taken before a run begins
_FEW = 2  # changes: such a start may be a few edits from the best, however far behind
_ENTROPY = 3.0  # an upper bound on the entropy of one change's position, in nats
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
    is_non_gaussian: bool = True  # unless known to pass for Gaussian, outliers apart
    may_curve: bool = False  # whether the fitted mean may follow a series that wanders

    def for_terms(self, n_samples: int, n_held: int) -> "Scope":
        """Return the scope that is left beside so many held coefficients."""
        can_choose = n_samples >= FEWEST_VALUES + n_held
        return self._replace(
            shapes=self.shapes[: None if can_choose else 1], n_held=n_held
        )


class Explanation(NamedTuple):
    """A mode of the posterior, as a short run found it."""

    mass: float  # roughly its log posterior probability
    total: float  # the log posterior density of `best`
    best: State
    centres: Floats  # of the parameters, then of each change's middle and duration
    scales: Floats


def make_target(values: Floats, times: Floats, order: int, scope: Scope) -> Target:
    """Return the posterior of a centred series. All limits on changes are set here."""
    size, edge = len(values), scope.edge_length
    moments = make_moments(values, order)
    most = (size - 2 * edge) // scope.min_length + 1
    most = max(min(most, size - 2 - order, size // 2 - 1), 0)
    if scope.max_changepoints is not None:
        most = min(most, scope.max_changepoints)
    thinning = thinning_of(size, scope.is_non_gaussian)
    # Only a series that keeps coming back to its level can be the swings of its noise.
    as_noise = Noise(np.array([lag_one(values)]))
    crowding = CROWDING * (scope.is_non_gaussian or not as_noise.is_near_unit_root)
    return Target(
        make_sums(values, times, order),
        moments.products[0],
        count_prior(scope.shapes, size, most, thinning, crowding),
        _RESOLUTION * max(size, 100) * (moments.products[0, 0, 0] or size),
        float(size - scope.n_held),
        scope.min_length,
        edge,
        float(max(size // RAMPS_A_RECORD, 1)),
        most,
        0.0 if scope.is_non_gaussian else thinning,
    )


class Explainer:
    """Holds the posterior of a series, and the starts from which to explore it."""

    def __init__(self, values: Floats, times: Floats, scope: Scope) -> None:
        """`times` count steps from the middle. The chain sees huge steps cut down."""
        length, order = scope.min_length, largest_order(scope.order, len(values))
        jumps = find_jumps(values, None).isolated(length, scope.max_changepoints)
        values, self.huge_steps = jumps.shrunk(), jumps.positions
        self._target = target = make_target(values, times, order, scope)
        most, self._chooses_order = target.most_changes, not scope.order and order > 1
        problem = Problem(values, Design(), scope.order, BIC(), length, most)
        self._maker = Starts(problem, times, target)
        self._starts = self._maker.all(scope.shapes)

    def explain(
        self, rng: np.random.Generator, extra_penalty: float = 0.0
    ) -> tuple[Chain, list[Explanation]]:
        """Return a chain for the series, and its explanations, the likeliest first.

        The `extra_penalty` is taken from the log prior for each change.
        """
        maker, starts, counts = self._maker, self._starts, self._target.counts
        counts = counts - extra_penalty * np.arange(counts.shape[1])
        room = max(len(start.firsts) for start in starts) * 5 // 4 + 24
        chain = Chain(self._target._replace(counts=counts), rng, room)
        chain.aim(starts)
        found = _explore(chain, maker, starts, [])
        if self._chooses_order:  # a higher order may explain the slighter changes
            best, *others = (one.best for one in found)
            higher_order = maker.with_longer_memory(best, chain.sizes(best))
            rivals = [one for one in others[:_RIVALS] if len(one.firsts)]
            higher_order += [maker.refitted(one, keeps_order=False) for one in rivals]
            higher_order = [one for one in higher_order if len(one.pacf) > 1]
            found = _explore(chain, maker, higher_order, found)
        chain.aim([*starts, *(one.best for one in found)])
        distinct = {one.best.key: one for one in reversed(found)}.values()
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


def _explore(
    chain: Chain, maker: Starts, starts: list[State], found: list[Explanation]
) -> list[Explanation]:
    """Add the explanations that the starts lead to, if they are in the running."""
    n_sweeps = 1 if chain.n_samples <= NOISE_ROWS else _CLIMBING_SWEEPS
    modes = [chain.climb(start, n_sweeps) for start in starts]
    lead = max([one[0] for one in modes] + [one.total for one in found], default=0.0)
    leaders = [state for total, state in modes if total == lead]
    leaders += [one.best for one in found]
    n_leading = len(leaders[0].firsts) if leaders else 0
    hopeful = [one for total, one in modes if _is_hopeful(one, lead - total, n_leading)]
    modes = [(total, state) for total, state in modes if not len(state.firsts)]
    modes += filter(None, (_burn_in(chain, maker, start) for start in hopeful))
    modes.sort(key=lambda mode: -mode[0])
    seen: set[tuple[int, int, int]] = set()
    for total, state in modes:
        lead = max((one.mass for one in found), default=-math.inf)
        hope = _ENTROPY * len(state.firsts) + _HOPELESS
        if state.key not in seen and total + hope > lead:
            seen.add(state.key)
            found = [*found, _describe(chain, state)]
    return sorted(found, key=lambda one: -one.mass)


def _is_hopeful(start: State, behind: float, n_leading: int) -> bool:
    count = len(start.firsts)
    # Beyond so many, the changes that it shares with the leader cannot improve.
    loose = count - max(min(count, n_leading) - _MOST_LEAP_CHANGES, 0)
    return 0 < count <= _FEW or behind < _TRAILING + _TRAILING_A_CHANGE * loose


def _burn_in(chain: Chain, maker: Starts, state: State) -> tuple[float, State] | None:
    """Return the changes that a start leads to, if any, and their log posterior."""
    if not len(state.firsts):  # in a walk, starts with many changes are all hopeless
        state = chain.with_obvious_hints(state, _OBVIOUS_LOG_ODDS)
    for iteration in range(_REFITS + 1):
        record = chain.run(state, _SWEEPS, 2 * len(state.firsts) + 6)
        late = np.arange(len(record.counts) // 2, len(record.counts))
        late = late[record.counts[late] == np.bincount(record.counts[late]).argmax()]
        best = late[record.totals[late].argmax()]
        state, total = state_at(record, best), float(record.totals[best])
        if iteration == _REFITS or not total > record.totals[0] + _CLIMB:
            break
        state = maker.refitted(state) if chain.n_samples <= NOISE_ROWS else state
    return (total, state) if len(state.firsts) and np.isfinite(total) else None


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
        centre[at.LIKENESS], scales[at.LIKENESS] = math.pi / 4, 0.3
    firsts, lasts = (record.changes[:, :count, k] for k in (at.FIRST, at.START))
    places = np.stack([(firsts + lasts) // 2, lasts - firsts + 1], axis=2)
    places = places.reshape(len(firsts), 2 * count)
    middles = np.sort(places, axis=0)[len(places) // 2]
    apart = np.abs(places - middles).mean(axis=0)
    # The entropy of Laplace's law, and roughly that of its rounded form.
    entropy = np.log(2.0 * math.e * scales[scales > 0]).sum()
    mass = float(record.totals.mean() + entropy + np.log1p(4.0 * apart).sum())
    centre, scales = np.append(centre, middles), np.append(scales, 0.15 + 1.2 * apart)
    return Explanation(mass, record.totals.max(), best, centre, scales)
