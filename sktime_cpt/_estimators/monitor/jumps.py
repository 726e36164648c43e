"""A rule for sudden jumps, which needs no fit.

After a few incidents, a fit takes the next one for noise. This rule only compares each
value with the median of those just before it, so earlier incidents do not blunt it.
Earlier spikes do: the more there were, the longer a jump has to last, and among very
frequent ones the rule is off.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.compiling import kernel, subkernel
from sktime_cpt._utils.robust import FEWEST_VALUES

BEFORE = 9  # values, whose median is the level
LAG = (BEFORE + 1) // 2  # values after a step that still depart from that median
MEMORY = 300  # departures, which give the usual one
_USUAL = 0.6  # the usual departure is this quantile of those that are not zero
_TALL = 5.0  # usual departures: the least height of a jump
_RIVAL = 0.75  # of its height: an earlier spike that is as tall makes a jump less sure
_BY_CHANCE = 2e-5  # how often such spikes may come in a run as long as a jump's
_UNSEEN = 0.25  # of a spike is added: a short record may just have had none so far


def first_jump(
    values: Floats, first: int, settling: tuple[int, float], least: float
) -> tuple[int, int]:
    """Return the first row from `first` on that ends a jump, and the jump's length.

    The length is 0 if there is none. `settling` is the row and the sign of the last
    alert: a jump that goes the same way just after it is the same event. A jump has to
    be higher than `least`.
    """
    if len(values) <= BEFORE:
        return len(values), 0
    levels, fences = level_and_fence(sliding_window_view(values[:-1], BEFORE))
    lowest = np.maximum(fences, least)
    values, (last, side) = values[BEFORE:], settling
    rows = first - BEFORE, last - BEFORE + LAG
    row, length = _first_jump(values, levels, values - levels, rows, side, lowest)
    return row + BEFORE, length


def level_and_fence(windows: Floats) -> tuple[Floats, Floats]:
    """Return the median of each `BEFORE` values, and how far a jump has to go from it.

    The noise may have grown with the level, so these values' own spread counts.
    """
    levels = np.sort(windows)[..., BEFORE // 2].copy()
    spreads = np.sort(np.abs(windows - levels[..., None]))[..., BEFORE // 2]
    return levels, _TALL * spreads


@kernel
def _first_jump(
    values: Floats,
    levels: Floats,
    departures: Floats,
    rows: tuple[int, int],
    last_side: float,
    lowest: Floats,
) -> tuple[int, int]:
    first, settled = rows
    for row in range(max(first, 0), len(values)):
        low = high = values[row]
        for start in range(row - 1, max(row - LAG, FEWEST_VALUES - 1), -1):
            low, high = min(low, values[start]), max(high, values[start])
            side = math.copysign(1.0, departures[start])
            height = max(low - levels[start], levels[start] - high)
            earlier = departures[max(start - MEMORY, 0) : start]
            length = row - start + 1
            is_new = side != last_side or start > settled
            if not (is_new and height > lowest[start] and _is_tall(earlier, height)):
                continue
            if _share_in_spikes(earlier, _RIVAL * height) ** length < _BY_CHANCE:
                return row, length
    return len(values), 0


@subkernel
def _is_tall(earlier: Floats, height: float) -> bool:
    """Tell whether a height is several times the usual departure."""
    moves = smaller = 0
    for departure in earlier:
        moves += departure != 0.0
        smaller += 0.0 < _TALL * abs(departure) < height
    return moves >= FEWEST_VALUES and smaller > _USUAL * moves


@subkernel
def _share_in_spikes(earlier: Floats, height: float) -> float:
    """Return the share of the rows in runs beyond a height that ended before `LAG`."""
    total, run = _UNSEEN, 0
    for departure in earlier:
        if abs(departure) > height:
            run += 1
        else:
            total, run = total + run * (run < LAG), 0
    return total / len(earlier)
