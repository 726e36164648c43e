"""The log posterior of a segmentation and a setting, as a sum over segments."""

import math
from typing import NamedTuple

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.compiling import subkernel
from sktime_cpt._posterior.prior import change_density, setting_prior, slope_density
from sktime_cpt._posterior.segments import (
    LINES,
    LINK,
    LOG_SIGMA,
    LOG_SIZE,
    SHAPE,
    SLOPE,
    SQUARES,
    START,
    STOP,
    VAR_SLOPE,
    WEIGHT,
    describe,
    set_heads,
)


class Target(NamedTuple):
    """The series and the prior."""

    sums: Floats  # from `make_sums`
    products: Floats  # D of `Moments`
    counts: Floats  # from `count_prior`
    floor: float  # added to every sum of squares
    freedom: float  # the values, less the terms of a season that was taken out
    min_length: int
    edge_length: int  # of the first and the last segment
    size: float  # multiplies the prior's sizes


@subkernel
def weigh(
    target: Target, heads: Floats, setting: Floats, rows: Floats, first: int, last: int
) -> float:
    """Fit rows[first:last], and return their log weight with the changes they touch.

    One row before them and two after must be there, unless the series ends.
    """
    sums, size = target.sums, len(target.sums) - 1
    for index in range(first, last):
        start, stop = rows[index, START], rows[index, STOP]
        is_inner = start > 0 and stop < size
        if stop - start < (target.min_length if is_inner else target.edge_length):
            return -math.inf
    sigma = math.exp(setting[LOG_SIGMA])
    unit = target.size * sigma / heads[0, 0]
    sizes = (sigma * sigma, unit, unit * math.exp(setting[LOG_SIZE]))
    total, has_lines = 0.0, setting[SHAPE] == LINES
    for index in range(first, last + 2):
        row = rows[index]
        if index < last:
            factor = describe(sums, heads, setting, row) * (row[STOP] - row[START])
            factor *= sizes[0] if has_lines else sigma
            row[WEIGHT] = math.log(factor) - 0.5 * row[SQUARES] / sizes[0]
            total += row[WEIGHT]
        density = 1.0
        if row[START] > 0:
            density = change_density(sums, rows[index - 1], row, setting[SHAPE], sizes)
        elif has_lines:
            density = slope_density(row[SLOPE], sizes[0] * row[VAR_SLOPE], sums, unit)
        row[LINK] = math.log(density)
        total += row[LINK]
        if row[STOP] == size:
            break
    return total


@subkernel
def weigh_all(
    target: Target, heads: Floats, setting: Floats, rows: Floats, count: int
) -> float:
    """Return the log posterior of `count` changes and a setting, at O(count)."""
    set_heads(setting, heads)
    sigma, order = math.exp(setting[LOG_SIGMA]), len(heads) - 2
    total = setting_prior(setting, target.sums, sigma / heads[0, 0])
    if total == -math.inf:
        return total
    squares = target.floor
    for i in range(order + 1):
        for j in range(order + 1):
            squares += heads[order, i] * target.products[i, j] * heads[order, j]
    total += target.counts[int(setting[SHAPE]), count]
    total -= 0.5 * squares / (sigma * sigma) + target.freedom * setting[LOG_SIGMA]
    return total + weigh(target, heads, setting, rows, count - count, count + 1)
