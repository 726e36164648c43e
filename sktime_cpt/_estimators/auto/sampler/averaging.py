"""The main run of the sampler, and the one segmentation that sums it up."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.chain import Chain, State, join, state_at
from sktime_cpt._estimators.auto.sampler.draws import Draws
from sktime_cpt._estimators.auto.sampler.explanations import (
    Explainer,
    Explanation,
    Scope,
    anchors_of,
)
from sktime_cpt._estimators.auto.sampler.metropolis import Record
from sktime_cpt._utils.arrays import Floats, Ints, orientation

_BATCH, _TERMS_A_BATCH = 350, 3  # sweeps, and the AR terms for which they are enough
_LEAST_BATCHES, _MOST_BATCHES = 2, 5  # more only while the count is uncertain
_MASS_ERROR = 2.0  # in log posterior: how well a short run measures an explanation
_MOST_EDITS = 6_000_000
_CLEAR_LEAD = 0.65  # the share of a batch that settles the count
LEAST_PROBABILITY = 0.5  # of a change that is reported
_FAINT, _DWARFED = 0.75, 0.1  # of the innovations' deviation, and of the largest change
_SURELY_GRADUAL = 0.8  # of a change's draws: below this it is reported as a step
_LONGEST_BLUR = 3  # rows: unless it is mostly longer than noise could make a step look
_CLEAR_PLACE = 0.2  # of a change's draws: if no row has as many, their median is safer
_POLISH_SWEEPS = 40
_EXAMPLES = 6  # draws that are kept whole


class Average(NamedTuple):
    """The draws, and the one segmentation that sums them up."""

    answer: State
    draws: Draws
    examples: Record  # the last draw of each equal part of the run


def average(
    values: Floats, times: Floats, scope: Scope, rng: np.random.Generator
) -> Average:
    """Average over the segmentations of a series."""
    side = orientation(values)
    chain, explanations = Explainer(side * values, times, scope).explain(rng)
    record = _sample(chain, explanations)
    answer = _polish(chain, _likeliest(record))
    draws = Draws.of(record)
    # A shift below this is lost both in the noise and in the plot.
    sigma = math.exp(answer.parameters[at.LOG_SIGMA])
    least = min(_FAINT * sigma, _DWARFED * chain.sizes(answer).max(initial=0.0))
    draws = draws.keep((draws.kinds != at.OF_LEVEL) | (np.abs(draws.shifts) >= least))
    # Under a limit on their number, the changes share one probability among them.
    is_free = len(answer.firsts) != scope.max_changepoints
    if is_free and (probable := _probable(answer, draws)) is not answer:
        answer = _polish(chain, probable) if len(probable.firsts) else probable
    answer = _in_usual_forms(answer, draws, chain)
    answer = _probable(answer, draws) if is_free else answer
    sweeps = np.arange(1, _EXAMPLES + 1) * draws.n_draws // _EXAMPLES - 1
    examples = Record._make(part[sweeps] for part in record)
    return Average(answer, draws._replace(shifts=side * draws.shifts), examples)


def _probable(state: State, draws: Draws) -> State:
    """Drop the improbable changes, the weaker half first: the rest may then stand."""
    while len(state.firsts):
        chances = draws.describe(state.positions)[1]
        if not len(weak := chances[chances < LEAST_PROBABILITY]):
            break
        state = state.keep(chances > np.median(weak))
    return state


def _sample(chain: Chain, explanations: list[Explanation]) -> Record:
    """Run a chain that leaps among the explanations."""
    n_edits = 2 * max(len(one.best.firsts) for one in explanations[:2]) + 6
    order = max(len(one.best.pacf) for one in explanations[:2])
    n_sweeps = _BATCH * max(order // _TERMS_A_BATCH, 1)
    n_sweeps = n_sweeps if n_edits < 1_000 else _BATCH // 2
    anchors, records = anchors_of(explanations), []
    states = [one.best for one in explanations]
    for batch, own in enumerate(_shared_out(explanations), 1):
        start, first = states[own], explanations[own].best
        records.append(chain.run(start, n_sweeps, n_edits, anchors, scale=first))
        states[own] = state_at(records[-1], -1)
        is_still = len(records[-1].counts) < n_sweeps
        is_spent = is_still or batch * n_sweeps * n_edits > _MOST_EDITS
        if batch >= _LEAST_BATCHES and (is_spent or _is_settled(records)):
            break
    most = max(record.counts.max() for record in records)  # the rest is empty room
    return join([one._replace(changes=one.changes[:, :most]) for one in records])


def _shared_out(explanations: list[Explanation]) -> Ints:
    """Return the explanation in which each batch begins, the likelier ones more often.

    Where leaps are rare, a chain that stayed in one would be too sure of its changes.
    """
    masses = np.array([one.mass for one in explanations])
    shares = np.cumsum(np.exp((masses - masses[0]) / _MASS_ERROR))
    middles = (np.arange(_MOST_BATCHES) + 0.5) / _MOST_BATCHES
    first, *between, last = shares.searchsorted(shares[-1] * middles)
    return np.array([first, last, *between])  # if these two agree, the run may end


def _is_settled(records: list[Record]) -> bool:
    """Tell whether every batch gives the same count a clear lead."""
    shares = [np.bincount(record.counts) / len(record.counts) for record in records]
    is_clear = all(one.max() > _CLEAR_LEAD for one in shares)
    return is_clear and len({int(one.argmax()) for one in shares}) == 1


def _likeliest(record: Record) -> State:
    """Return the best draw of the likeliest shape and count.

    That count is zero only if no change is more probable than some change.
    """
    chosen = record.counts > 0
    if chosen.mean() < 0.5:
        chosen = ~chosen
    shapes = record.parameters[:, at.SHAPE].astype(np.int64)
    for values in (shapes, record.counts):
        chosen &= values == np.bincount(values[chosen]).argmax()
    return state_at(record, int(np.where(chosen, record.totals, -np.inf).argmax()))


def _polish(chain: Chain, state: State) -> State:
    """Move each change to its likeliest place."""
    n_edits = 8 * len(state.firsts)
    n_sweeps = _POLISH_SWEEPS if n_edits else 1
    record = chain.run(state, n_sweeps, n_edits, keeps_count=True, greedy=True)
    return state_at(record, -1)


def _in_usual_forms(state: State, draws: Draws, chain: Chain) -> State:
    """Give each change the kind that most of its draws have, gradual or not.

    The best single draw can mislead: a sharp form piles its probability on one row,
    while a bend or a ramp spreads it over many.
    """
    firsts, lasts, kinds = (part.copy() for part in state[:3])
    size, gap, edge = chain.n_samples, chain.target.min_length, chain.target.edge_length
    drawn = np.c_[draws.positions, draws.durations, draws.kinds]
    own = np.c_[state.positions, lasts - firsts + 1, kinds]
    for index, rows in enumerate(draws.matches(state.positions)):
        if (drawn[rows] == own[index]).all():  # the draws all agree with it
            continue
        if state.shape == at.LINES:
            kinds[index] = np.bincount(draws.kinds[rows]).argmax()
            rows = rows[draws.kinds[rows] == kinds[index]]
        durations = draws.durations[rows]
        is_gradual = (durations > 1).mean() > _SURELY_GRADUAL
        is_gradual |= np.median(durations) > _LONGEST_BLUR
        rows = rows[(draws.durations[rows] > 1) == is_gradual]
        places = draws.positions[rows]
        votes = np.bincount(places - places.min())
        is_clear = votes.max() > _CLEAR_PLACE * len(rows)
        was = state.kinds[index], firsts[index] < lasts[index]
        if (kinds[index], is_gradual) != was or not is_clear:
            likeliest = places.min() + votes.argmax()
            middle = int(likeliest if is_clear else np.median(places))
            extra = int(np.median(draws.durations[rows])) - 1
            first = middle - extra // 2
            low = lasts[index - 1] + gap if index else edge
            high = firsts[index + 1] - gap if index + 1 < len(firsts) else size - edge
            if low <= first and first + extra <= high:
                firsts[index], lasts[index] = first, first + extra
            else:
                kinds[index] = state.kinds[index]
    return State(firsts, lasts, kinds, state.parameters)
