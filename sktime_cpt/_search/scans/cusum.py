"""CUSUM curves: of a whole series, and the largest within each of many intervals."""

import math

import numpy as np

from sktime_cpt._likelihood.moments import running_sums
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.compiling import kernel, subkernel

_BLOCK = 64
_POINTS_PER_CALL = 10**9  # Ctrl-C is heard between calls


def cusum(values: Floats) -> Floats:
    """Return |sum of the first k - (k/N) sum of all| / sqrt(N)."""
    sums = values - values.mean()
    np.abs(np.cumsum(sums, out=sums), out=sums)
    sums /= math.sqrt(len(values))
    return sums[:-1]


def bridge_variances(size: int, times: Floats | None = None) -> Floats:
    """Return the variance of CUSUM(k) in white noise, less a line if it has `times`."""
    fractions = np.arange(1, size) / size
    variances = fractions * (1.0 - fractions)
    if times is None or not np.ptp(times):
        return variances
    centred = times - times.mean()
    explained = np.cumsum(centred)[:-1] ** 2 / (size * (centred @ centred))
    return np.maximum(variances - explained, 1e-12)


def weighted_cusum(values: Floats, times: Floats | None = None) -> Floats:
    """Return CUSUM(k)^2 over its variance: a chi-squared at each position."""
    return cusum(values) ** 2 / bridge_variances(len(values), times)


def cropped(curve: Floats, crop: tuple[float, float] | None) -> Floats:
    """Blank the positions whose k/N lies outside `crop`."""
    if crop is None:
        return curve
    fractions = np.arange(1, len(curve) + 1) / (len(curve) + 1)
    inside = (crop[0] - 1e-12 <= fractions) & (fractions <= crop[1] + 1e-12)
    return np.where(inside, curve, np.nan)


class IntervalScanner:
    """Finds the best split of any interval, if it is stronger than `threshold`.

    The extremes of the running sum in each block bound the CUSUM there, so most blocks
    are never read. The result is that of a full scan.
    """

    def __init__(self, values: Floats, min_length: int, threshold: float) -> None:
        self._prefix = running_sums(values)
        starts = np.arange(0, len(self._prefix), _BLOCK)
        extremes = [f.reduceat(self._prefix, starts) for f in (np.minimum, np.maximum)]
        self._extremes = np.array(extremes)
        self._min_length, self._threshold = min_length, threshold

    def scan(self, intervals: Ints) -> tuple[Ints, Floats]:
        """Return the split and strength of each (start, stop) row; 0 if too weak."""
        splits = np.zeros(len(intervals), dtype=np.int64)
        reductions = np.full(len(intervals), self._threshold * self._threshold)
        step = max(_POINTS_PER_CALL // len(self._prefix), 1)
        for first in range(0, len(intervals), step):
            part = slice(first, first + step)
            rows = (intervals[part], splits[part], reductions[part])
            _scan(self._prefix, self._extremes, self._min_length, rows)
        return splits, np.where(splits > 0, np.sqrt(reductions), 0.0)


@subkernel
def _weight(start: int, split: int, stop: int) -> float:
    """Return the variance of the centred sum before `split`."""
    return (split - start) / (stop - start) * (stop - split)


@kernel
def _scan(
    prefix: Floats, extremes: Floats, min_length: int, batch: tuple[Ints, Ints, Floats]
) -> None:
    intervals, splits, reductions = batch
    for row in range(len(intervals)):
        start, stop = intervals[row, 0], intervals[row, 1]
        first, last = start + min_length, stop - min_length
        mean = (prefix[stop] - prefix[start]) / (stop - start)
        offset, best = prefix[start] - mean * start, reductions[row]
        for stride in (8 * _BLOCK, _BLOCK):  # a coarse pass first raises the bar
            for low in range(first - first % stride, last + 1, stride):
                block, high = low // _BLOCK, min(low + _BLOCK - 1, last)
                low = max(low, first)
                if stride > _BLOCK:
                    high = low
                elif low <= high:
                    ends = (offset + mean * low, offset + mean * high)
                    above = extremes[1, block] - min(ends)
                    reach = max(above, max(ends) - extremes[0, block])
                    least = min(_weight(start, low, stop), _weight(start, high, stop))
                    if reach * reach <= best * least:
                        continue
                for split in range(low, min(high, last) + 1):
                    deviation = prefix[split] - offset - mean * split
                    reduction = deviation * deviation / _weight(start, split, stop)
                    if reduction > best:
                        best, splits[row] = reduction, split
        reductions[row] = best
