"""Scans for one shift in a stretch of a series whose AR noise is held fixed.

Filtering by phi(B) turns a unit step at k into a step of phi(1), plus a transient
d_j = -(a_(j+1) + ... + a_p) on the rows k + j, j < p. A split's reduction is the fall
in the sum of squares when the filtered stretch is regressed on that shape. With p = 0
it is the square of the standardised CUSUM.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.ar_filter import COEF, TAIL, make_filter
from sktime_cpt._utils.arrays import Flags, Floats, Ints
from sktime_cpt._utils.compiling import kernel, subkernel

# How many peaks of pure noise `screen` lets through at each scale, roughly.
_NOISE_PEAKS = 30.0


class Filtered(NamedTuple):
    """A filtered series, ready to be scanned."""

    total: Floats  # [k]: the sum of the first k filtered values
    transient: Floats  # [k]: sum_j d_j e_(k+j)
    level: float  # phi(1)
    transient_sum: float  # sum d_j
    transient_energy: float  # sum d_j^2
    order: int


def make_filtered(prefix: Floats, pacf: Floats, room: Floats | None = None) -> Filtered:
    """Filter the series with these running sums, as if its first value came before.

    `room` is two rows as long as `prefix`, to overwrite instead of taking new memory.
    """
    ar = make_filter(pacf)
    shape = -ar[TAIL, 1:]
    total, transient = np.empty((2, len(prefix))) if room is None else room
    _apply_filter(prefix, ar[COEF], shape, total, transient)
    sums = float(ar[TAIL, 0]), float(shape.sum()), float(shape @ shape)
    return Filtered(total, transient, *sums, len(pacf))


@kernel
def _apply_filter(
    prefix: Floats, coef: Floats, shape: Floats, total: Floats, transient: Floats
) -> None:
    for k in range(len(prefix)):
        value = 0.0
        for lag in range(len(coef)):
            earlier = prefix[k - lag] if k >= lag else (k - lag) * prefix[1]
            value += coef[lag] * earlier
        total[k], transient[k] = value, 0.0
    for k in range(len(prefix) - len(shape)):
        for j in range(len(shape)):
            transient[k] += shape[j] * (total[k + j + 1] - total[k + j])


@subkernel
def _step_shape(series: Filtered, after: int, length: int) -> tuple[float, float]:
    """Return a filtered step's sum in a stretch, and its reduction's denominator."""
    mass = series.level * after + series.transient_sum
    energy = series.level * (mass + series.transient_sum) + series.transient_energy
    return mass, length * (energy * length - mass * mass)


@subkernel
def _squared_score(
    series: Filtered, start: int, split: int, stop: int, mass: float
) -> float:
    """Return the numerator of a split's reduction."""
    total = series.total
    # The compiler leaves out its check for a negative index only if it sees none.
    start, split, stop = max(start, 0), max(split, 0), max(stop, 0)
    score = series.level * (total[stop] - total[split]) + series.transient[split]
    score = score * (stop - start) - mass * (total[stop] - total[start])
    return score * score


@subkernel
def best_split(
    series: Filtered, start: int, stop: int, first: int, last: int
) -> tuple[int, float]:
    """Return the best split of [start, stop) from `first` to `last`, and its reduction.

    The split is 0 if no position is allowed.
    """
    best, best_reduction = 0, -1.0
    last = min(last, stop - max(series.order, 1))
    for split in range(max(first, start + 1), last + 1):
        mass, denominator = _step_shape(series, stop - split, stop - start)
        numerator = _squared_score(series, start, split, stop, mass)
        if numerator > best_reduction * denominator and denominator > 0.0:
            best, best_reduction = split, numerator / denominator
    return best, max(best_reduction, 0.0)


@kernel
def _scan_stretches(
    series: Filtered, stretches: Ints, splits: Ints, reductions: Floats
) -> None:
    for row in range(len(stretches)):
        start, stop = stretches[row, 0], stretches[row, 1]
        first, last = stretches[row, 2], stretches[row, 3]
        splits[row], reductions[row] = best_split(series, start, stop, first, last)


def scan_stretches(series: Filtered, stretches: Ints) -> tuple[Ints, Floats]:
    """Apply `best_split` to each row (start, stop, first, last) of `stretches`."""
    splits = np.empty(len(stretches), dtype=np.int64)
    reductions = np.empty(len(stretches))
    _scan_stretches(series, stretches, splits, reductions)
    return splits, reductions


def best_splits(
    series: Filtered, starts: Ints, stops: Ints, min_length: int
) -> tuple[Ints, Floats]:
    """Split each stretch, leaving out the transient of a change at its start."""
    stretches = np.empty((len(starts), 4), dtype=np.int64)
    stretches[:, 0] = starts + series.order * (starts > 0)
    stretches[:, 1] = stops
    stretches[:, 2] = starts + min_length
    stretches[:, 3] = stops - min_length
    return scan_stretches(series, stretches)


@kernel
def _mark_peaks(
    series: Filtered, min_length: int, variance: float, ceiling: float, marks: Flags
) -> None:
    n_samples = len(series.total) - 1
    width = max(min_length, series.order)
    last = n_samples - width
    while width < n_samples:
        stride = max(width // 4, 1)
        bar = max(2.0 * math.log(n_samples / (_NOISE_PEAKS * width)), 2.0)
        bar = min(bar, ceiling) * variance
        previous, rising = 0.0, False
        whole = _step_shape(series, width, 2 * width)  # of a window away from the ends
        for split in range(min_length, last + stride + 1, stride):
            reduction = 0.0
            if split <= last:
                start, stop = max(split - width, 0), min(split + width, n_samples)
                mass, denominator = whole
                if stop - start < 2 * width:
                    mass, denominator = _step_shape(series, stop - split, stop - start)
                numerator = _squared_score(series, start, split, stop, mass)
                if numerator > bar * denominator:
                    reduction = numerator / denominator
            if rising and reduction <= previous:
                peak = split - stride
                start, stop = max(peak - width, 0), min(peak + width, n_samples)
                low = max(peak - stride + 1, min_length)
                peak, _ = best_split(series, start, stop, low, min(split - 1, last))
                marks[peak] = True
            previous, rising = reduction, reduction > previous
        width *= 2


def screen(series: Filtered, min_length: int, variance: float, penalty: float) -> Ints:
    """Return the positions worth trying as changes, in O(N).

    They are the peaks of the reduction in sliding windows of doubling width. The bar
    falls as the windows widen, and is never above half the `penalty` of a change.
    """
    marks = np.zeros(len(series.total), dtype=np.bool_)
    _mark_peaks(series, min_length, variance, penalty / 2, marks)
    marks[0] = False
    return np.flatnonzero(marks).astype(np.int64)
