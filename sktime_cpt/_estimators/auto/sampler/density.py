"""The log posterior of a segmentation and its parameters, as a sum over segments."""

import math
from typing import NamedTuple, TypeAlias

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.links import link
from sktime_cpt._estimators.auto.sampler.prior import (
    Sizes,
    change_density,
    context_odds,
    parameters_prior,
    slope_density,
)
from sktime_cpt._estimators.auto.sampler.segments import describe, time_span
from sktime_cpt._likelihood.likelihood import quadratic_form
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.compiling import subkernel

# What all segments share: the filters, the parameters, and the sizes that they imply.
Shared: TypeAlias = tuple[Floats, Floats, Sizes]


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
    waiver: float  # of the log prior in `counts`: what a clear step gets back


@subkernel
def weigh(target: Target, shared: Shared, rows: Floats, first: int, last: int) -> float:
    """Fit rows[first:last], and return their log weight and that of the next two.

    One row before them and those two must be there, unless the series ends.
    """
    sums, n_rows, longest = target.sums, len(target.sums) - 1, target.longest_ramp
    for index in range(first, last):
        start, stop = rows[index, at.START], rows[index, at.STOP]
        is_inner = start > 0 and stop < n_rows
        least = target.min_length if is_inner else target.edge_length
        if stop - start < least or not 0 <= start - rows[index, at.FIRST] < longest:
            return -math.inf
    (filters, parameters, sizes), total = shared, 0.0
    variance, pace = sizes.sigma * sizes.sigma, time_span(sums) / (n_rows - 1)
    for index in range(first, last + 2):
        row, squares, factor = rows[index], 0.0, 1.0
        if index < last:
            squares, factor = describe(sums, filters, parameters, row)
        if row[at.START] == 0:  # the first segment stands alone
            slope, residual, volume = row[at.SLOPE], row[at.RESIDUAL], row[at.VOLUME]
            factor *= math.sqrt(2.0 * math.pi * variance / volume) * row[at.STOP]
            if parameters[at.SHAPE] == at.LINES:
                factor *= math.sqrt(2.0 * math.pi * variance)
                var_slope = variance * row[at.OWN] / volume
                factor *= slope_density(
                    slope, var_slope, sums, sizes.sigma / filters[0, 0]
                )
            row[at.WEIGHT] = math.log(factor) - 0.5 * (squares + residual) / variance
        else:
            old, shape = rows[index - 1], parameters[at.SHAPE]
            if index <= last:
                power, factor, fit = link(sums, filters, parameters, variance, old, row)
                factor *= change_density(fit, sizes, longest, pace, old, row)
                row[at.LINK] = power + math.log(factor * (row[at.STOP] - row[at.START]))
            odds = context_odds(shape, sizes, target.waiver, old, row)
            row[at.WEIGHT] = row[at.LINK] + odds
        total += row[at.WEIGHT]
        if row[at.STOP] == n_rows:
            break
    return total


@subkernel
def weigh_shared(target: Target, shared: Shared, count: int) -> float:
    """Return what the log posterior has besides the weights of the segments."""
    filters, parameters, sizes = shared
    weights = filters[len(filters) - 2][: len(filters) - 1]  # the longest filter
    squares = target.floor + quadratic_form(target.products, weights, weights)
    total = parameters_prior(parameters, target.sums, filters)
    total += target.counts[int(parameters[at.SHAPE]), count]
    total -= 0.5 * squares / (sizes.sigma * sizes.sigma)
    return total - target.freedom * parameters[at.LOG_SIGMA]
