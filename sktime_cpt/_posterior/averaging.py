"""Averages over segmentations: starts, pilot runs, the main run, and the answer."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints, even_bounds
from sktime_cpt._base.params import Order
from sktime_cpt._likelihood.model import Model, fit_model
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.order import largest_order
from sktime_cpt._likelihood.regression import Design
from sktime_cpt._posterior import segments as at
from sktime_cpt._posterior.chain import Chain, State, join, state_at
from sktime_cpt._posterior.density import Target
from sktime_cpt._posterior.draws import Draws
from sktime_cpt._posterior.prior import count_prior
from sktime_cpt._posterior.sampler import Record
from sktime_cpt._posterior.starts import level_starts, line_start
from sktime_cpt._search.conditioning import find_jumps
from sktime_cpt._search.problem import Problem
from sktime_cpt._search.search import search, seasonal_pilot

_PILOT_SWEEPS = 60
_BATCH, _MOST_BATCHES = (
    400,
    5,
)  # sweeps: more are spent only while the count is in doubt
_MOST_EDITS = 6_000_000  # but for two batches, which every series gets
_HOPELESS = 15.0  # in log posterior: an explanation so far behind is dropped
_LEAP_CHANGES = 30  # with more, no leap would be accepted
_STRAY = 0.2  # a change less probable than this is not reported


class Scope(NamedTuple):
    """What is averaged over."""

    shapes: list[int]
    edge_length: int  # the least length of the first and the last segment
    size: float = 1.0  # multiplies the prior's sizes
    odds: float = 1.0  # and its weight of exactly one change
    tolerance: float = 0.0  # a variance that is added to the noise's


class Average(NamedTuple):
    """The answer, and the draws behind it."""

    order: Order
    shape: int
    changes: Ints
    kinds: Ints  # indices of `KINDS`
    shift_variances: Floats  # given the answer's segmentation
    draws: Draws


class _Anchor(NamedTuple):
    """An explanation of the series, as a pilot run found it."""

    mass: float  # roughly its log posterior probability
    best: State
    centres: Floats
    scales: Floats

    @property
    def kind(self) -> tuple[int, int, int]:
        """What no two anchors may share: the shape, the count and the order."""
        order = int(np.count_nonzero(self.best.setting[at.ANGLES :]))
        return self.best.shape, len(self.best.changes), order


def make_target(
    problem: Problem, order: int, times: Floats | None, scope: Scope
) -> Target:
    """Return the posterior of a series whose season, if any, has been taken out."""
    values, size = problem.values, len(problem.values)
    moments, edge = make_moments(values, order), scope.edge_length
    limits = problem._replace(min_length=1).pricing(Order(order))
    most = min(limits.max_count, max((size - 2 * edge) // problem.min_length + 1, 0))
    counts = count_prior(scope.shapes, size, most)
    counts[:, 1] += math.log(scope.odds)
    return Target(
        at.make_sums(values, times, order),
        moments.products[0],
        counts,
        moments.floor * max(size / 1_000, 1.0) + size * scope.tolerance,
        float(size),
        problem.min_length,
        edge,
        scope.size,
    )


def average_series(
    problem: Problem,
    times: Floats,
    scope: Scope,
    rng: np.random.Generator,
) -> Average:
    """Average over the segmentations of a series, in the given shapes.

    `times` count steps from the middle. A strict pilot gives the season, which is then
    held, and the order.
    """
    values, design = problem.values, problem.design
    if design.phases is not None:
        values = values - seasonal_pilot(problem).season()
    n_held = design._replace(times=None).n_terms
    problem = problem._replace(values=values - values.mean(), design=Design())
    pilot = search(
        problem._replace(
            order=problem.order and Order(largest_order(problem.order, len(values)))
        )
    ).model
    order = problem.order or pilot.noise.order
    if exact := _without_noise(problem, times, scope.shapes, pilot):
        return exact._replace(order=order)
    jumps = find_jumps(problem.values, None)
    if np.isin(jumps.positions, pilot.changepoints).all():
        problem = problem._replace(values=jumps.shrunk())
    ar_order = pilot.noise.order.ar
    found = _average(problem, ar_order, times, scope, n_held, rng)
    return found._replace(order=order)


def _without_noise(
    problem: Problem, times: Floats, shapes: list[int], pilot: Model
) -> Average | None:
    """Return the answer if steps or one line leave no noise to average over."""
    whole = even_bounds(0, len(times))
    if pilot.is_exact and at.FLAT in shapes:
        shape, changes = at.FLAT, pilot.changepoints
    elif (
        at.SLOPED in shapes
        and fit_model(
            problem.values, Design(times / max(times[-1], 1.0)), whole, Order(0)
        ).variance
        < 1e-20
    ):
        shape, changes = at.SLOPED, whole[:0]
    else:
        return None
    kinds, variances = np.zeros_like(changes), np.zeros(len(changes))
    return Average(Order(0), shape, changes, kinds, variances, Draws.certain(changes))


def _average(
    problem: Problem,
    order: int,
    times: Floats,
    scope: Scope,
    n_held: int,
    rng: np.random.Generator,
) -> Average:
    shapes = scope.shapes
    target = make_target(problem, order, None if shapes == [at.FLAT] else times, scope)
    target = target._replace(freedom=target.freedom - n_held)
    starts = []
    # A high order can absorb real shifts, so a chosen one has to compete with AR(1).
    for used in sorted({order, order if problem.order else min(order, 1)}):
        if at.FLAT in shapes:
            starts += level_starts(problem, used, order, None)
        if at.SLOPED in shapes:
            starts += level_starts(problem, used, order, times)
        if at.LINES in shapes and np.isfinite(target.counts[at.LINES, 1]):
            hints = np.concatenate([start.changes for start in starts])
            floor = target.floor / len(times)
            starts.append(
                line_start(problem, used, order, times, target.sums, hints, floor)
            )
    for start in starts if scope.tolerance else []:
        variance = math.exp(2.0 * start.setting[at.LOG_SIGMA]) + scope.tolerance
        start.setting[at.LOG_SIGMA] = math.log(variance) / 2
    chain = Chain(target, rng, max(len(s.changes) for s in starts) * 5 // 4 + 24)
    record = sample(chain, starts)
    present = record.positions > 0
    draws = Draws(
        len(record.counts),
        np.nonzero(present)[0],
        record.positions[present],
        record.shifts[present],
        record.kinds[present].astype(np.int64),
    )
    best = _polish(chain, _choose(record))
    sure = draws.describe(best.changes, 0.95)[1] >= _STRAY
    if not sure.all() and sure.any():
        best = _polish(chain, best._replace(changes=best.changes[sure]))
    rows = chain.segments(len(best.changes))[1:]
    kinds = np.zeros_like(best.changes)
    if best.shape == at.LINES:
        # A jump makes one position stand out, even where most draws have a plain bend.
        kinds, middles = draws.usual_kinds(best.changes)
        changes = np.where(kinds == rows[:, at.KIND], best.changes, middles)
        if np.diff(changes).min(initial=len(times)) >= problem.min_length:
            best = best._replace(changes=changes)
    return Average(
        Order(order), best.shape, best.changes, kinds, rows[:, at.VAR_SHIFT], draws
    )


def sample(chain: Chain, starts: list[State]) -> Record:
    """Find the explanations near the starts, and run a chain that leaps among them."""
    chain.aim([start.changes for start in starts])
    tries = [(start, True) for start in starts]
    tries += [(start, False) for start in starts if not len(start.changes)]
    explored = (_explore(chain, start, free=free) for start, free in tries)
    found = sorted(filter(None, explored), key=lambda anchor: -anchor.mass)
    chain.aim([state.changes for state in (*starts, *(a.best for a in found))])
    distinct = {anchor.kind: anchor for anchor in reversed(found)}
    anchors = [a for a in distinct.values() if a.mass > found[0].mass - _HOPELESS]
    n_edits = 2 * max(len(anchor.best.changes) for anchor in anchors) + 6
    anchors = [a for a in anchors if len(a.best.changes) <= _LEAP_CHANGES]
    table = np.zeros(
        (len(anchors), 2, max((len(a.centres) for a in anchors), default=0))
    )
    for row, anchor in zip(table, anchors, strict=True):
        row[:, : len(anchor.centres)] = anchor.centres, anchor.scales
    counts = np.array([len(anchor.best.changes) for anchor in anchors], dtype=np.int64)
    leaps = (table, counts) if len(anchors) > 1 else None
    state, records = found[0].best, []
    for batch in range(1, _MOST_BATCHES + 1):
        n_sweeps = _BATCH if n_edits < 1_000 else _BATCH // 2
        records.append(chain.run(state, n_sweeps, n_edits, leaps, scale=found[0].best))
        state = state_at(records[-1], n_sweeps - 1)
        spent = batch * n_sweeps * n_edits > _MOST_EDITS
        if batch >= 2 and (spent or _is_settled(records)):
            break
    return join(records)


def _explore(chain: Chain, start: State, *, free: bool) -> _Anchor | None:
    """Describe the explanation at `start`, or if `free`, the one that it leads to."""
    if free:
        record = chain.run(start, _PILOT_SWEEPS, 2 * len(start.changes) + 4)
        late = np.arange(_PILOT_SWEEPS // 2, _PILOT_SWEEPS)
        late = late[record.counts[late] == np.bincount(record.counts[late]).argmax()]
        start = state_at(record, late[record.totals[late].argmax()])
        if not len(start.changes):  # no change is explored in any case
            return None
    count = len(start.changes)
    record = chain.run(start, _PILOT_SWEEPS // 2, 3 * count, keeps_count=True)
    best = state_at(record, int(record.totals.argmax()))
    positions = record.positions[:, :count]
    centre, scales = record.settings.mean(axis=0), 0.9 * chain.errors(best.setting)
    centre[at.SHAPE] = best.shape
    scales[at.COMMON_SLOPE] *= count + 1
    scales[at.COMMON_SLOPE :] *= best.setting[at.COMMON_SLOPE :] != 0.0
    if not count:  # nothing speaks of the size of shifts
        centre[at.LOG_SIZE], scales[at.LOG_SIZE] = 0.4, 1.0
    middles = np.sort(positions, axis=0)[len(positions) // 2]
    reach = 0.15 + 1.2 * np.abs(positions - middles).mean(axis=0)
    entropy = (
        np.log(2.0 * math.e * scales[scales > 0]).sum() + np.log1p(3.0 * reach).sum()
    )
    mass = float(record.totals.mean() + entropy)
    return _Anchor(mass, best, np.append(centre, middles), np.append(scales, reach))


def _is_settled(records: list[Record]) -> bool:
    """Tell whether every batch gives one count a clear lead."""
    leaders: set[int] = set()
    for record in records:
        shares = np.bincount(record.counts) / len(record.counts)
        leaders.add(int(shares.argmax()) if shares.max() > 0.65 else -len(leaders) - 1)
    return len(leaders) == 1


def _choose(record: Record) -> State:
    """Return the best draw of the likeliest shape and count.

    That count is zero only if no change is more probable than some change.
    """
    chosen = record.counts > 0
    if chosen.mean() < 0.5:
        chosen = ~chosen
    shapes = record.settings[:, at.SHAPE].astype(np.int64)
    for values in (shapes, record.counts):
        chosen &= values == np.bincount(values[chosen]).argmax()
    return state_at(record, int(np.where(chosen, record.totals, -np.inf).argmax()))


def _polish(chain: Chain, state: State) -> State:
    """Move each change to its likeliest place."""
    n_edits = 6 * len(state.changes)
    record = chain.run(
        state, 40 if n_edits else 1, n_edits, keeps_count=True, greedy=True
    )
    return state_at(record, len(record.counts) - 1)
