"""A Metropolis chain over segmentations and their parameters.

A sweep updates the parameters twice, tries one leap to another explanation of the
series, and makes local edits at O(1) each. Single edits do not cross from "no change,
strong correlation" to "many changes, weak correlation", or from a staircase to a trend.
"""

import math
from typing import NamedTuple

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._base.compiling import kernel, subkernel
from sktime_cpt._posterior import proposals
from sktime_cpt._posterior import segments as at
from sktime_cpt._posterior.density import Shared, Target, weigh, weigh_all
from sktime_cpt._posterior.prior import sizes_of
from sktime_cpt._posterior.proposals import Edit, Proposals
from sktime_cpt._posterior.segments import set_filters

_LEAP = 3  # the stage of a sweep that follows those of `step_parameters`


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
def _edit(
    target: Target, shared: Shared, both: Floats, count: int, edit: Edit, bar: float
) -> tuple[int, float]:
    """Make an edit if it gains `bar`. Return the new count, and the gain."""
    rows, trial, parameters = both[0], both[1], shared[1]
    site, removed, first, last, first_2, last_2, hastings = edit
    added = int(first >= 0) + int(first_2 >= 0)
    grown, end = count + added - removed, site + removed
    prior = target.counts[int(parameters[at.SHAPE])]
    if site < 0 or prior[grown] == -math.inf or grown >= len(rows) - 3:
        return count, 0.0
    # The trial has the segment before, the new ones from row 1, and the two after.
    one = int(site >= 0)  # a literal would make numba compile each callee again
    follows = min(count - end, 2)
    _copy(rows, site - 1, trial, one - 1, int(site > 0))
    trial[1, at.FIRST], trial[1, at.START] = rows[site, at.FIRST], rows[site, at.START]
    trial[1, at.STOP], trial[2, at.FIRST], trial[2, at.START] = first, first, last
    trial[2, at.STOP], trial[3, at.FIRST], trial[3, at.START] = first_2, first_2, last_2
    trial[added + 1, at.STOP] = rows[end, at.STOP]
    _copy(rows, end + 1, trial, added + 2, follows)
    rise = weigh(target, shared, trial, one, added + 2)
    rise += prior[grown] - prior[count]
    for index in range(site, end + 1 + follows):
        rise -= rows[index, at.WEIGHT]
    if not rise + hastings > bar:
        return count, 0.0
    if added != removed:
        _copy(rows, end + 1, rows, site + added + 1, count - end)
    _copy(trial, one, rows, site, added + 1 + follows)
    return grown, rise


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
    zero = own = count - count  # not a literal, as in `_edit`
    parameters, filters = walker.parameters[own], walker.filters[own]
    shared = filters, parameters, sizes_of(parameters, filters)  # until the first stage
    for sweep in range(len(edits)):
        for stage in range(int(sweep > 0), _LEAP + 1):  # stage 0 weighs the start
            draws, grown, hastings = updates[sweep, max(stage - 1, 0)], count, 0.0
            parameters, other = walker.parameters[own], walker.parameters[1 - own]
            if stage < _LEAP:
                proposals.step_parameters(parameters, other, aims, count, stage, draws)
                _copy(rows, zero, trial, zero, count + 1)
            else:
                hastings = proposals.leap_density(aims, parameters, rows, count)
                if hastings == -math.inf:
                    continue
                grown = proposals.leap(aims, other, trial, draws)
                hastings -= proposals.leap_density(aims, other, trial, grown)
            filters = walker.filters[1 - own]
            filters = filters[: set_filters(other, filters)]
            proposed = filters, other, sizes_of(other, filters)
            value = weigh_all(target, proposed, trial, grown)
            if value + hastings - total > math.log(draws[0]):
                count, total, shared, own = grown, value, proposed, 1 - own
                _copy(trial, zero, rows, zero, count + 1)
        for step in range(edits.shape[1] if total > -math.inf else 0):
            draws = edits[sweep, step]
            edit = proposals.choose_edit(rows, count, aims, target.longest_ramp, draws)
            bar = math.log(draws[proposals.ACCEPT])
            count, rise = _edit(target, shared, walker.rows, count, edit, bar)
            total += rise
        record.counts[sweep], record.totals[sweep] = count, total
        _copy(walker.parameters, own, record.parameters, sweep, zero + 1)
        _copy(rows, zero + 1, record.changes[sweep], zero, count)
