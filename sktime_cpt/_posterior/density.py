"""The log posterior of a segmentation and its parameters, as a sum over segments."""

import math
from typing import NamedTuple

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.compiling import subkernel
from sktime_cpt._posterior.links import link
from sktime_cpt._posterior.prior import (
    change_density,
    context_factor,
    parameters_prior,
    sizes_of,
    slope_density,
)
from sktime_cpt._posterior.segments import (
    FIRST,
    LINES,
    LINK,
    LOG_SIGMA,
    OWN,
    SHAPE,
    START,
    STOP,
    WEIGHT,
    describe,
    fit_line,
    rows_in_use,
    set_filters,
)


class Target(NamedTuple):
    """The series, the prior, and the limits on a segmentation."""

    sums: Floats  # from `make_sums`
    products: Floats  # D of `Moments`
    counts: Floats  # from `count_prior`, which also limits the number of changes
    floor: float  # added to every sum of squares
    freedom: float  # the values, less the coefficients of terms that were taken out
    min_length: int
    edge_length: int  # of the first and the last segment
    longest_ramp: float
    most_changes: int
    waiver: float  # of the log prior in `counts`: what a plain step gets back


@subkernel
def weigh(
    target: Target,
    filters: Floats,
    parameters: Floats,
    rows: Floats,
    first: int,
    last: int,
) -> float:
    """Fit rows[first:last], and return their log weight and that of the next two.

    One row before them and those two must be there, unless the series ends.
    """
    sums, size = target.sums, len(target.sums) - 1
    for index in range(first, last):
        start, stop = rows[index, START], rows[index, STOP]
        shortest = (
            target.min_length if start > 0 and stop < size else target.edge_length
        )
        duration = start - rows[index, FIRST] + 1.0
        if stop - start < shortest or not 1.0 <= duration <= target.longest_ramp:
            return -math.inf
    sigma = math.exp(parameters[LOG_SIGMA])
    variance, unit = sigma * sigma, sigma / filters[0, 0]
    sizes, total = sizes_of(parameters, filters), 0.0
    for index in range(first, last + 2):
        row, squares, factor = rows[index], 0.0, 1.0
        if index < last:
            squares, factor = describe(sums, filters, parameters, row)
        if row[START] == 0:  # the first segment stands alone
            normal = (row[OWN], row[OWN + 1], row[OWN + 2], row[OWN + 3], row[OWN + 4])
            slope, residual, volume = fit_line(normal, parameters)
            factor *= sigma * math.sqrt(2.0 * math.pi / volume)
            if parameters[SHAPE] == LINES:
                factor *= sigma * math.sqrt(2.0 * math.pi)
                factor *= slope_density(slope, variance * row[OWN] / volume, sums, unit)
            factor *= row[STOP]
            row[LINK] = row[WEIGHT] = (
                math.log(factor) - 0.5 * (squares + residual) / variance
            )
        else:
            old = rows[index - 1]
            if index <= last:
                exponent, factor, estimate = link(
                    sums, filters, parameters, variance, old, row
                )
                factor *= change_density(
                    sums, estimate, sizes, target.longest_ramp, old, row
                )
                row[LINK] = exponent + math.log(factor * (row[STOP] - row[START]))
            shape = parameters[SHAPE]
            context = context_factor(shape, sizes, sigma, target.waiver, old, row)
            row[WEIGHT] = row[LINK] + math.log(context)
        total += row[WEIGHT]
        if row[STOP] == size:
            break
    return total


@subkernel
def weigh_all(
    target: Target, filters: Floats, parameters: Floats, rows: Floats, count: int
) -> float:
    """Return the log posterior of `count` changes and the parameters, at O(count)."""
    filters = filters[: rows_in_use(parameters)]
    set_filters(parameters, filters)
    sigma, order = math.exp(parameters[LOG_SIGMA]), len(filters) - 2
    total = parameters_prior(parameters, target.sums, filters)
    if total == -math.inf:
        return total
    squares = target.floor
    for i in range(order + 1):
        for j in range(order + 1):
            squares += filters[order, i] * target.products[i, j] * filters[order, j]
    total += target.counts[int(parameters[SHAPE]), count]
    total -= 0.5 * squares / (sigma * sigma) + target.freedom * parameters[LOG_SIGMA]
    zero = count - count  # a literal would make numba compile `weigh` a second time
    return total + weigh(target, filters, parameters, rows, zero, count + 1)
