"""A Metropolis chain over segmentations and their parameters.

A sweep updates the parameters twice, tries one leap to another explanation of the
series, and makes local edits at O(1) each. Single edits do not cross from "no change,
strong correlation" to "many changes, weak correlation", or from a staircase to a trend.
"""

import math
from typing import NamedTuple

from sktime_cpt._estimators.auto.sampler import proposals
from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.density import Target, weigh, weigh_shared
from sktime_cpt._estimators.auto.sampler.prior import sizes_of
from sktime_cpt._estimators.auto.sampler.proposals import Edit, Proposals
from sktime_cpt._estimators.auto.sampler.segments import set_filters
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.compiling import kernel, subkernel

# The stages of a sweep: those of `proposals.step`, then a leap, then all the edits.
_LEAP, _EDITS = 3, 4


class Walker(NamedTuple):
    """Room for a state and a proposal."""

    rows: Floats  # the state's, and then the proposal's
    parameters: Floats  # the two take turns here, as they do in `filters`
    filters: Floats


class Record(NamedTuple):
    """The state after each sweep."""

    counts: Ints
    totals: Floats  # the log posterior
    parameters: Floats
    changes: Floats  # [sweep, change, the recorded columns of the segment after it]


@subkernel
def _copy(source: Floats, first: int, rows: Floats, to: int, count: int) -> None:
    """Copy rows, in the order that is safe when they overlap."""
    for step in range(count):
        offset = count - 1 - step if to > first else step
        for column in range(rows.shape[1]):
            rows[to + offset, column] = source[first + offset, column]


@subkernel
def _lay_out(
    rows: Floats, trial: Floats, count: int, edit: Edit, prior: Floats
) -> tuple[int, float]:
    """Write a trial: the segment before an edit, the new ones, and the two after.

    Return the number of new changes, and the log posterior's rise but for their weight.
    """
    site, removed, first, last, first_2, last_2, _ = edit
    added = int(first >= 0) + int(first_2 >= 0)
    grown, end = count + added - removed, site + removed
    if site < 0 or grown >= len(rows) - 3:
        return added, -math.inf
    follows, rise = min(count - end, 2), prior[grown] - prior[count]
    _copy(rows, site - 1, trial, site - site, int(site > 0))
    trial[1, at.FIRST], trial[1, at.START] = rows[site, at.FIRST], rows[site, at.START]
    trial[1, at.STOP], trial[2, at.FIRST], trial[2, at.START] = first, first, last
    trial[2, at.STOP], trial[3, at.FIRST], trial[3, at.START] = first_2, first_2, last_2
    trial[added + 1, at.STOP] = rows[end, at.STOP]
    _copy(rows, end + 1, trial, added + 2, follows)
    for index in range(site, end + 1 + follows):
        rise -= rows[index, at.WEIGHT]
    return added, rise


@kernel
def advance(
    target: Target,
    walker: Walker,
    count: int,
    aims: Proposals,
    edits: Floats,
    updates: Floats,
    record: Record,
) -> None:
    """Make a sweep for each row of uniform draws in `edits` and `updates`."""
    rows, trial, total = walker.rows[0], walker.rows[1], -math.inf
    zero = own = count - count  # a literal would make numba compile each callee again
    parameters, filters = walker.parameters[own], walker.filters[own]
    shared = filters, parameters, sizes_of(parameters, filters)  # until stage 0 sets it
    for sweep in range(len(edits)):
        for stage in range(int(sweep > 0), _EDITS + edits.shape[1]):
            # Each stage replaces the `removed` changes after `site` by `added` others,
            # whose segments it writes to `trial` from row `first`.
            parameters, other = walker.parameters[own], walker.parameters[1 - own]
            if stage >= _EDITS:
                draws, longest = edits[sweep, stage - _EDITS], target.longest_ramp
                edit = proposals.choose_edit(rows, count, aims, longest, draws)
                prior = target.counts[int(parameters[at.SHAPE])]
                added, rise = _lay_out(rows, trial, count, edit, prior)
                site, removed, first, hastings = edit[0], edit[1], zero + 1, edit[6]
                proposed, value = shared, total + rise
                acceptance_uniform = draws[proposals.ACCEPT]
            else:
                draws = updates[sweep, max(stage - 1, 0)]
                site, removed, added, first, hastings = zero, count, count, zero, 0.0
                if stage < _LEAP:
                    proposals.step(parameters, other, aims, count, stage, draws)
                    _copy(rows, zero, trial, zero, count + 1)
                else:
                    hastings = proposals.leap_density(aims, parameters, rows, count)
                    if hastings == -math.inf:
                        continue
                    added = proposals.leap(aims, other, trial, draws)
                    hastings -= proposals.leap_density(aims, other, trial, added)
                filters = walker.filters[1 - own]
                filters = filters[: set_filters(other, filters)]
                proposed = filters, other, sizes_of(other, filters)
                value = weigh_shared(target, proposed, added)
                acceptance_uniform = draws[0]
            if value > -math.inf:
                value += weigh(target, proposed, trial, first, first + added + 1)
            if value + hastings - total > math.log(acceptance_uniform):
                later = count - site - removed  # the segments after those that go
                if added != removed:
                    _copy(rows, site + removed + 1, rows, site + added + 1, later)
                _copy(trial, first, rows, site, added + 1 + min(later, 2))
                count, total, shared = count + added - removed, value, proposed
                own = 1 - own if stage < _EDITS else own
        record.counts[sweep], record.totals[sweep] = count, total
        _copy(walker.parameters, own, record.parameters, sweep, zero + 1)
        _copy(rows, zero + 1, record.changes[sweep], zero, count)
