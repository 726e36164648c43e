"""Scales, running medians and fences that spikes and jumps cannot spoil."""

import math

import numpy as np
from scipy.ndimage import median_filter

from sktime_cpt._utils.arrays import Flags, Floats, Ints, runs_of

_WINDOW = 9  # values in the running median, which follows any level of five
_SPIKE = 3.0  # times the upper size of the noise: five deviations, for a Gaussian
_JUMP = 3.5  # upper sizes of the rises: less makes ramps of heavy tails
_STEEP = 1.5  # times the upper size of the rises' noise: such a slope misleads a median
ROUNDING = 1e-9  # in standardised units: less is no noise
_ZERO = 1e-14  # likewise, and a few of a float's last digits
FEWEST_VALUES = 10  # fewer say nothing of their distribution, noise or shape
FEWEST_MOVES = 5  # of a series that is otherwise still: fewer are events, not noise
_MOST_WORSENING = 3.0  # of the typical value's error


def upper_size(values: Floats) -> float:
    """Return the size that nine values in ten stay below: 1.64 Gaussian deviations."""
    rank = max(min(9 * len(values) // 10, len(values) - 2), 0)  # never the largest
    return float(np.partition(np.abs(values), rank)[rank])


def usual_size(values: Floats, otherwise: float) -> float:
    """Return the median size of the values that are not zero, or else `otherwise`.

    Ties, as in counts or a coarse sensor, would make the ordinary median zero.
    """
    sizes = np.abs(values[np.abs(values) > _ZERO])
    return float(np.median(sizes)) if len(sizes) else otherwise


def clip_tails(values: Floats, multiple: float) -> Floats:
    """Clip at a multiple of the upper size."""
    reach = multiple * upper_size(values) or np.inf
    return np.clip(values, -reach, reach)


def without_spikes(values: Floats, times: Floats | None = None) -> Floats:
    """Return a running median, which keeps steps. With `times`, steep slopes too.

    On a steep slope, a spike moves its neighbours' medians by a whole row's rise.
    """
    if times is None or len(values) <= _WINDOW:
        return np.asarray(median_filter(values, _WINDOW, mode="mirror"))
    gaps, rises = np.diff(times), np.diff(values)
    usual = np.median(gaps[gaps > 0]) if gaps.any() else 1.0
    slopes = without_spikes(rises / np.maximum(gaps, usual))
    is_steep = np.abs(slopes) * usual > _STEEP * upper_size(rises - slopes * gaps)
    climb = np.append(0.0, np.cumsum(slopes * gaps * is_steep))
    return climb + without_spikes(values - climb)


def running_median(values: Floats, run: int) -> Floats:
    """Return a median that follows every level of `run` values, and nothing shorter.

    Padding would make a late jump look like a level, so the ends keep the nearest
    median of a full window.
    """
    medians = np.asarray(median_filter(values, 2 * run - 1, mode="nearest"))
    medians[: run - 1] = medians[run - 1]
    medians[len(values) - run :] = medians[len(values) - run]
    return medians


def fences(scores: Floats) -> tuple[float, float]:
    """Return how far below and above the median a value may lie, in local scales.

    A fence extends the series' own tail on its side. For a Gaussian it is at five
    deviations. For rain and counts it is far enough out that their mean is kept.
    """
    found, sample = [], thinned(scores)
    for side in (-sample[sample < -1e-9], sample[sample > 1e-9]):
        side.sort()
        fence, count = 6.0, len(side)
        for _ in range(2 if count >= 5 else 0):  # the second time, without outliers
            inner, outer = side[int(0.4 * count)], side[int(0.8 * count)]
            heaviness = min(max(1.65 * outer / inner, 4.0), 8.0)
            fence = min(max(outer, 1.0), 4.0) * (heaviness if count > 20 else 4.0)
            count = max(int(np.searchsorted(side, fence)), 1)
        # A short series knows its tail badly, and a very long one reaches farther.
        size = len(scores)
        found.append(fence * max(math.log(size) / 12.0, 1.0 + 5.0 / size))
    return -found[0], found[1]


def beyond(scores: Floats, limits: tuple[float, float]) -> Flags:
    """Mark the scores outside the fences."""
    return (scores < limits[0]) | (scores > limits[1])


def despiked(values: Floats) -> Floats:
    """Cut spikes down to about five deviations."""
    medians = without_spikes(values)
    return medians + clip_tails(values - medians, _SPIKE)


def bridged(values: Floats, times: Floats) -> Floats:
    """Replace spikes from their neighbours: in a walk, a stump looks like a jump."""
    medians = without_spikes(values, times)
    apart = np.abs(values - medians)
    size = upper_size(apart)
    if size == 0.0 and len(moves := apart[apart > ROUNDING]) >= FEWEST_MOVES:
        size = upper_size(moves)  # the noise of a coarse sensor is its flicker
    reach = _SPIKE * size + ROUNDING
    is_spike = apart > reach
    mended = np.where(is_spike, medians, values)
    is_spike[[0, -1]] = False
    rows, kept = np.flatnonzero(is_spike), np.flatnonzero(~is_spike)
    after = np.searchsorted(kept, rows)
    sides = mended[[kept[after - 1], kept[after]]]
    between = np.interp(times[rows], times[kept], mended[kept])
    # Beside a step, the median keeps to one side. A mere overshoot is part of the step.
    step = np.abs(sides[1] - sides[0])
    is_smooth = np.abs(between - medians[rows]) < reach / 3
    mended[rows] = np.where(is_smooth, between, medians[rows])
    is_overshoot = np.abs(values[rows] - sides).min(axis=0) < step
    mended[rows[is_overshoot]] = values[rows[is_overshoot]]
    return mended


def is_jump(rises: Floats) -> Flags:
    """Mark the rises that are far beyond the usual ones."""
    return np.asarray(rises != clip_tails(rises, _JUMP))


def quick_shifts(rises: Floats, run: int) -> tuple[Ints, Ints]:
    """Return the first and last rows of shifts that take several jumps the same way.

    The jumps are fewer than `run` rows apart, so no level lies between them.
    """
    jumps = np.flatnonzero(is_jump(rises))
    goes_on = (np.diff(jumps) < run) & (np.diff(np.sign(rises[jumps])) == 0)
    begins, ends = runs_of(goes_on)
    return jumps[begins] + 1, jumps[ends] + 1


def straightened(values: Floats, times: Floats, run: int) -> Floats:
    """Put the values that are part of the way through a quick shift on a line.

    No median removes them, and left uneven they would get a short segment of their own.
    """
    rises, values = np.diff(values), values.copy()
    firsts, lasts = quick_shifts(rises - without_spikes(rises), run)
    for first, last in zip(firsts, lasts, strict=True):
        ends = [first - 1, last]
        values[first:last] = np.interp(times[first:last], times[ends], values[ends])
    return values


def fits_only_bursts(values: Floats, mean: Floats) -> bool:
    """Tell whether a mean fits rare bursts at the cost of the ordinary values.

    What fills a quarter of the rows, as daylight does, is not rare.
    """
    errors, apart = np.abs(values - mean), np.abs(values - np.median(values))
    if np.median(errors) <= _MOST_WORSENING * usual_size(apart, np.inf):
        return False
    return bool(np.quantile(errors, 0.75) >= np.quantile(apart, 0.75))


def thinned(values: Floats) -> Floats:
    """Return enough of the values for a quantile."""
    return values[:: (len(values) // 50_000) | 1]


def shows_in_values(before: Floats, after: Floats, shift: float) -> bool:
    """Tell whether the values move by half the shift, over any number of rows.

    If they do not, it only makes up for a season or a curve that is wrong there.
    """
    before, after = (np.cumsum(side[~np.isnan(side)]) for side in (before[::-1], after))
    if not len(before) or not len(after):
        return False
    counts = np.arange(1, max(len(before), len(after)) + 1)
    early, late = (np.minimum(counts, len(side)) for side in (before, after))
    moves = after[late - 1] / late - before[early - 1] / early
    return bool(np.any(moves * np.sign(shift) >= abs(shift) / 2))
