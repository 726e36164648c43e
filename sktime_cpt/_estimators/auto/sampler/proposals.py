"""What the sampler proposes: a local edit, other parameters, or a leap."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.prior import log_uniform
from sktime_cpt._utils.arrays import TINY, Floats, Ints
from sktime_cpt._utils.compiling import subkernel

# The uniform draws of one edit.
CHOICE, PLACE, REACH, ACCEPT, PER_EDIT = range(5)
# Where each kind of edit ends on the scale of CHOICE. Each is as likely as its reverse.
# A merge turns two sharp changes into a ramp between them.
_BIRTH, _DEATH, _TWO_BIRTHS, _TWO_DEATHS = 0.18, 0.36, 0.43, 0.5
_MERGE, _SPLIT = 0.53, 0.56
NEARBY = 0.66  # below it, a change hops afar; from here, it or its ends move nearby
_MOVE, _MOVE_FIRST, _MOVE_LAST = 0.85, 0.9, 0.95
_HINTED, _SHARP = 0.5, 0.85  # below these, a birth's duration is the hint's, or else 1

# A site, how many changes after it go, the first and last rows of two that may come (or
# -1), and the logarithm of Hastings' ratio.
Edit: TypeAlias = tuple[int, int, float, float, float, float, float]


class Proposals(NamedTuple):
    """Where births and leaps are aimed, and how far the parameters step."""

    below: Floats  # the chance that a birth comes before each row, and before the end
    extras: Ints  # at each row, the likely duration less one
    steps: Floats
    # For each explanation, the centre and the Laplace scale of its parameters, followed
    # by those of each change's middle and duration. A scale of zero holds a value.
    anchors: Floats  # [anchor, centre or scale, value]
    counts: Ints


def birth_chances(values: Floats, products: Floats) -> Floats:
    """Return a chance for each row: half is even, and half lies where the series jumps.

    Near a unit root a step fits only at such rows, and blind proposals miss them.
    `products` are those of the values' lags.
    """
    ar = np.linalg.lstsq(products[1:, 1:], products[1:, 0], rcond=None)[0]
    weights = np.append(1.0, -ar)
    # The squared z score of a step, from the whitened values just after it.
    scores = np.correlate(np.convolve(values, weights), np.cumsum(weights)) ** 2
    scores /= scores.mean() or 1.0
    ratios = np.exp(np.minimum(scores / 2, math.log(len(values))))  # of likelihoods
    return np.asarray(0.5 * ratios / ratios.sum() + 0.5 / len(values))


@subkernel
def _laplace(uniform: float) -> float:
    size = math.log(1.0 - abs(2.0 * uniform - 1.0) + TINY)
    return math.copysign(size, uniform - 0.5)


@subkernel
def _chance(aims: Proposals, row: int) -> float:
    return aims.below[row + 1] - aims.below[row]


@subkernel
def _draw_row(aims: Proposals, low: int, high: int, uniform: float) -> int:
    """Draw a row from `low` up to `high`, by its chance of a birth."""
    wanted = aims.below[low] + uniform * (aims.below[high] - aims.below[low])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if aims.below[middle] <= wanted else (low, middle)
    return low


@subkernel
def _birth_chance(aims: Proposals, first: int, extra: float, longest: float) -> float:
    own = (1.0 - _SHARP) * log_uniform(extra, longest) if extra else _SHARP - _HINTED
    return _chance(aims, first) * (own + _HINTED * (extra == aims.extras[first]))


@subkernel
def _birth(
    rows: Floats, count: int, aims: Proposals, longest: float, draws: Floats
) -> Edit:
    size, reach = len(aims.extras), draws[REACH]
    zero = size - size  # a literal would make numba compile the callee again
    first = _draw_row(aims, zero, size, draws[PLACE])
    site, high = 0, count
    while site < high:
        middle = (site + high + 1) // 2
        if rows[middle, at.FIRST] <= first:
            site = middle
        else:
            high = middle - 1
    row = float(first)
    if draws[CHOICE] >= _BIRTH:  # two steps
        gap = float(math.floor(float(size) ** reach))
        chance = _chance(aims, first) * log_uniform(gap, float(size))
        return site, 0, row, row, row + gap, row + gap, -math.log(chance * (count + 1))
    extra = float(aims.extras[first]) if reach < _HINTED else 0.0
    if reach >= _SHARP:
        extra = float(math.floor(longest ** ((reach - _SHARP) / (1.0 - _SHARP))))
    chance = _birth_chance(aims, first, extra, longest)
    return site, 0, row, row + extra, -1.0, -1.0, -math.log(chance * (count + 1))


@subkernel
def choose_edit(
    rows: Floats, count: int, aims: Proposals, longest: float, draws: Floats
) -> Edit:
    """Turn uniform draws into an edit. Its site is -1 if there is none to make."""
    choice, size = draws[CHOICE], float(len(aims.extras))
    if choice < _BIRTH or _DEATH <= choice < _TWO_BIRTHS:
        return _birth(rows, count, aims, longest, draws)
    is_pair = _TWO_BIRTHS <= choice < _MERGE
    options, nothing = count - int(is_pair), (-1, 0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if options < 1:
        return nothing
    site = int(draws[PLACE] * options)
    first, last = rows[site + 1, at.FIRST], rows[site + 1, at.START]
    if choice < _DEATH:
        chance = _birth_chance(aims, int(first), last - first, longest)
        return site, 1, -1.0, -1.0, -1.0, -1.0, math.log(chance * options)
    if is_pair:
        second = rows[site + 2, at.START]
        if first != last or second != rows[site + 2, at.FIRST]:
            return nothing
        if choice >= _TWO_DEATHS:
            return site, 2, first + 1.0, second, -1.0, -1.0, 0.0
        chance = _chance(aims, int(first)) * log_uniform(second - first, size)
        return site, 2, -1.0, -1.0, -1.0, -1.0, math.log(chance * options)
    if choice < _SPLIT:
        return site, 1, first - 1.0, first - 1.0, last, last, 0.0
    if choice < NEARBY:  # to anywhere between its neighbours
        low, high = int(rows[site, at.START]), int(rows[site + 1, at.STOP])
        row = _draw_row(aims, low, high, draws[REACH])
        odds = math.log(_chance(aims, int(first)) / _chance(aims, row))
        return site, 1, float(row), row + last - first, -1.0, -1.0, odds
    reach = 2.0 * draws[REACH] - 1.0
    farthest = 4.0 + (size / (count + 1.0) if choice < _MOVE else longest)
    shift = math.copysign(math.floor(farthest ** (reach * reach)), reach)
    if choice < _MOVE_FIRST or choice >= _MOVE_LAST:
        first += shift if choice < _MOVE_FIRST else -shift
    if choice < _MOVE or choice >= _MOVE_FIRST:
        last += shift
    return site, 1, max(first, 0.0), last, -1.0, -1.0, 0.0


@subkernel
def step(
    old: Floats, new: Floats, aims: Proposals, count: int, stage: int, draws: Floats
) -> None:
    """Write to `new` the same (stage 0), other noise (1) or other sizes (2)."""
    stretch = 8.0 if draws[1] < 0.1 else 1.0  # now and then, a long step
    for index in range(len(old)):
        reach = aims.steps[index] * (count + 1 if index == at.COMMON_SLOPE else 1)
        moves = stage == (2 if at.LOG_SIZE <= index <= at.LIKENESS else 1)
        new[index] = old[index]
        if moves and (index < at.COMMON_SLOPE or old[index] != 0.0):
            new[index] += stretch * reach * _laplace(draws[2 + index])


@subkernel
def leap_density(
    aims: Proposals, parameters: Floats, rows: Floats, count: int
) -> float:
    """Return the log chance that a leap proposes this state."""
    width = len(parameters)
    for anchor in range(len(aims.counts)):
        centres, scales = aims.anchors[anchor, 0], aims.anchors[anchor, 1]
        total = 0.0 if aims.counts[anchor] == count else -math.inf
        for index in range(width + 2 * count if total == 0.0 else 0):
            scale = scales[index]
            if index < width:
                value = parameters[index]
            else:
                row = rows[(index - width) // 2 + 1]
                value = row[at.START] - row[at.FIRST] + 1.0
                if (index - width) % 2 == 0:
                    value = row[at.FIRST] + math.floor(0.5 * (value - 1.0))
            away = abs(value - centres[index])
            if scale == 0.0 or value == 0.0:  # what is held has to match
                total -= math.inf if away else 0.0
            elif index < width:
                total -= math.log(2.0 * scale) + away / scale
            elif away:  # a row is rounded
                total += math.log(math.sinh(0.5 / scale)) - away / scale
            else:
                total += math.log(1.0 - math.exp(-0.5 / scale))
        if total > -math.inf:
            return total
    return -math.inf


@subkernel
def leap(aims: Proposals, parameters: Floats, rows: Floats, draws: Floats) -> int:
    """Write a state near one of the anchors, and return its number of changes."""
    anchor, width = int(draws[1] * len(aims.counts)), len(parameters)
    centres, scales = aims.anchors[anchor, 0], aims.anchors[anchor, 1]
    count, middle = aims.counts[anchor], 0.0
    for index in range(width + 2 * count):
        value = centres[index] + scales[index] * _laplace(draws[2 + index])
        if index < width:
            parameters[index] = value
        elif (index - width) % 2 == 0:
            middle = float(math.floor(value + 0.5))
        else:
            change, extra = (index - width) // 2, math.floor(value + 0.5) - 1.0
            first = middle - math.floor(0.5 * extra)
            rows[change, at.STOP] = rows[change + 1, at.FIRST] = first
            rows[change + 1, at.START] = first + extra
    rows[0, at.FIRST] = rows[0, at.START] = 0.0
    rows[count, at.STOP] = len(aims.extras)
    return count
