"""A Metropolis chain over segmentations and settings.

A sweep makes local edits at O(1) each, updates the setting twice, and tries one leap to
another explanation of the series. Single edits do not cross from "no change, strong
correlation" to "many changes, weak correlation", or from a staircase to a trend.
"""

import math
from typing import NamedTuple

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._base.compiling import kernel, subkernel
from sktime_cpt._posterior.density import Target, weigh, weigh_all
from sktime_cpt._posterior.segments import (
    COMMON_SLOPE,
    KIND,
    LINK,
    LOG_SIZE,
    SHAPE,
    SHIFT,
    START,
    STOP,
    WEIGHT,
    WIDTH,
)

# The uniform draws of one edit, and where the first of them selects each kind.
CHOICE, PLACE, REACH, ACCEPT, PER_EDIT = range(5)
_BIRTH, _DEATH, _TWO_BIRTHS, _TWO_DEATHS = 0.22, 0.44, 0.52, 0.6  # above that, a move


class Walker(NamedTuple):
    """The state, at index 0 of each array, and a proposal, at index 1."""

    rows: Floats
    settings: Floats
    heads: Floats


class Proposals(NamedTuple):
    """Where births and leaps are aimed, and how far a setting steps."""

    hints: Ints  # half the births are at one of these
    chances: Floats  # of a birth at each position
    steps: Floats
    # For each explanation, the centre and the Laplace scale of its setting, followed by
    # those of its positions. A scale of zero holds a value.
    anchors: Floats  # [anchor, centre or scale, value]
    counts: Ints


class Record(NamedTuple):
    """The state after each sweep."""

    counts: Ints
    totals: Floats
    settings: Floats
    positions: Ints
    shifts: Floats
    kinds: Floats


@subkernel
def _laplace(uniform: float) -> float:
    return math.copysign(
        math.log(1.0 - abs(2.0 * uniform - 1.0) + 1e-300), uniform - 0.5
    )


@subkernel
def _copy(source: Floats, first: int, rows: Floats, to: int, count: int) -> None:
    """Copy rows, in the order that is safe when they overlap."""
    for step in range(count):
        offset = count - 1 - step if to > first else step
        for column in range(WIDTH):
            rows[to + offset, column] = source[first + offset, column]


@subkernel
def _choose_edit(
    rows: Floats, count: int, aims: Proposals, draws: Floats
) -> tuple[int, int, float, float, float]:
    """Return a site, how many changes go, two that may come, and Hastings' term."""
    size, choice = len(aims.chances), draws[CHOICE]
    is_pair = _DEATH <= choice < _TWO_DEATHS
    if choice < _BIRTH or _DEATH <= choice < _TWO_BIRTHS:
        place = 2.0 * draws[PLACE]
        first = (
            int(place * size)
            if place < 1
            else aims.hints[int((place - 1) * len(aims.hints))]
        )
        site, high = 0, count
        while site < high:
            middle = (site + high + 1) // 2
            site, high = (
                (middle, high) if rows[middle, START] <= first else (site, middle - 1)
            )
        gap = math.floor(float(size) ** draws[REACH]) if is_pair else 0.0
        chance = aims.chances[first] * (count + 1)
        chance *= math.log(1.0 + 1.0 / gap) / math.log(size) if is_pair else 1.0
        return (
            site,
            0,
            float(first),
            first + gap if is_pair else -1.0,
            -math.log(chance),
        )
    options = count - int(is_pair)
    if options < 1:
        return -1, 0, 0.0, 0.0, 0.0
    site = int(draws[PLACE] * options)
    old = rows[site, STOP]
    if choice >= _TWO_DEATHS:
        reach = 2.0 * draws[REACH] - 1.0
        step = math.floor((4.0 + size / (count + 1.0)) ** (reach * reach))
        return site, 1, max(old + math.copysign(step, reach), 0.0), -1.0, 0.0
    chance = aims.chances[int(old)] * options
    if is_pair:
        chance *= math.log(1.0 + 1.0 / (rows[site + 1, STOP] - old)) / math.log(size)
    return site, 1 + int(is_pair), -1.0, -1.0, math.log(chance)


@subkernel
def _edit(
    target: Target, walker: Walker, count: int, aims: Proposals, draws: Floats
) -> tuple[int, float]:
    """Try one local edit. Return the new count, and the rise in the log posterior."""
    rows, trial, setting = walker.rows[0], walker.rows[1], walker.settings[0]
    site, removed, first, second, hastings = _choose_edit(rows, count, aims, draws)
    added = int(first >= 0) + int(second >= 0)
    grown, last = count + added - removed, site + removed
    prior = target.counts[int(setting[SHAPE])]
    if site < 0 or prior[grown] == -math.inf or grown >= len(rows) - 3:
        return count, 0.0
    # The trial has the segment before, the new ones from row 1, and the two after.
    one, follows = int(site >= 0), min(count - last, 2)
    _copy(rows, site - 1, trial, one - 1, int(site > 0))
    _copy(rows, last + 1, trial, added + 2, follows)
    trial[1, START] = rows[site, START]
    trial[1, STOP] = trial[2, START] = first if added else rows[last, STOP]
    if added == 2:
        trial[2, STOP] = trial[3, START] = second
    trial[added + 1, STOP] = rows[last, STOP]
    rise = weigh(target, walker.heads[0], setting, trial, one, added + 2)
    rise += prior[grown] - prior[count]
    for index in range(site, last + 1 + follows):
        rise -= rows[index, LINK] + (rows[index, WEIGHT] if index <= last else 0.0)
    if not rise + hastings > math.log(draws[ACCEPT]):
        return count, 0.0
    if added != removed:
        _copy(rows, last + 1, rows, site + added + 1, count - last)
    _copy(trial, one, rows, site, added + 1 + follows)
    return grown, rise


@subkernel
def _anchor_density(
    aims: Proposals, setting: Floats, rows: Floats, count: int
) -> float:
    """Return the log chance that a leap proposes this state."""
    for anchor in range(len(aims.counts)):
        centres, scales = aims.anchors[anchor, 0], aims.anchors[anchor, 1]
        total = 0.0 if aims.counts[anchor] == count else -math.inf
        for index in range(len(setting) + count if total == 0.0 else 0):
            scale, change = scales[index], index - len(setting)
            value = setting[index] if change < 0 else rows[change, STOP]
            away = abs(value - centres[index])
            if scale == 0.0 or value == 0.0:  # what is held has to match
                total -= math.inf if away else 0.0
            elif change < 0:
                total -= math.log(2.0 * scale) + away / scale
            elif away:  # a position is rounded
                total += math.log(math.sinh(0.5 / scale)) - away / scale
            else:
                total += math.log(1.0 - math.exp(-0.5 / scale))
        if total > -math.inf:
            return total
    return -math.inf


@subkernel
def _propose(
    walker: Walker, count: int, aims: Proposals, stage: int, draws: Floats
) -> tuple[int, float]:
    """Propose the state itself (stage 0), noise (1), a size (2) or a leap (3)."""
    rows, trial = walker.rows[0], walker.rows[1]
    setting, other, width = walker.settings[0], walker.settings[1], len(aims.steps)
    if stage < 3:
        stretch = 8.0 if draws[1] < 0.1 else 1.0
        for index in range(width):
            step = aims.steps[index] * (count + 1 if index == COMMON_SLOPE else 1)
            moves = stage == (2 if index == LOG_SIZE else 1)
            moves &= index < COMMON_SLOPE or setting[index] != 0.0
            other[index] = setting[index] + moves * stretch * step * _laplace(
                draws[2 + index]
            )
        for index in range(count + 1):
            trial[index, START], trial[index, STOP] = (
                rows[index, START],
                rows[index, STOP],
            )
        return count, 0.0
    back = _anchor_density(aims, setting, rows, count)
    if back == -math.inf:
        return -1, 0.0
    anchor = int(draws[1] * len(aims.counts))
    centres, scales, grown = (
        aims.anchors[anchor, 0],
        aims.anchors[anchor, 1],
        aims.counts[anchor],
    )
    for index in range(width + grown):
        value = centres[index] + scales[index] * _laplace(draws[2 + index])
        if index < width:
            other[index] = value
        else:
            value = math.floor(value + 0.5)
            trial[index - width, STOP] = trial[index - width + 1, START] = value
    trial[0, START], trial[grown, STOP] = 0.0, rows[count, STOP]
    return grown, back - _anchor_density(aims, other, trial, grown)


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
    rows, total = walker.rows[0], -math.inf
    for sweep in range(len(edits)):
        for stage in range(int(sweep > 0), 4):  # stage 0 weighs the start
            draws = updates[sweep, max(stage - 1, 0)]
            grown, hastings = _propose(walker, count, aims, stage, draws)
            if grown < 0:
                continue
            value = weigh_all(
                target, walker.heads[1], walker.settings[1], walker.rows[1], grown
            )
            if value + hastings - total > math.log(draws[0]):
                count, total = grown, value
                _copy(walker.rows[1], count - count, rows, count - count, count + 1)
                for index in range(walker.settings.shape[1]):
                    walker.settings[0, index] = walker.settings[1, index]
                for k in range(walker.heads.shape[1]):
                    for lag in range(walker.heads.shape[2]):
                        walker.heads[0, k, lag] = walker.heads[1, k, lag]
        for step in range(edits.shape[1] if total > -math.inf else 0):
            count, rise = _edit(target, walker, count, aims, edits[sweep, step])
            total += rise
        record.counts[sweep], record.totals[sweep] = count, total
        for index in range(walker.settings.shape[1]):
            record.settings[sweep, index] = walker.settings[0, index]
        for index in range(count):
            record.positions[sweep, index] = int(rows[index, STOP])
            record.shifts[sweep, index] = rows[index + 1, SHIFT]
            record.kinds[sweep, index] = rows[index + 1, KIND]
