"""A first look for spikes and jumps, before a fit that they could spoil."""

import numpy as np
from scipy.ndimage import median_filter

from sktime_cpt._base.arrays import Floats, Ints, runs_of

_WINDOW = 9  # values in the running median, which follows any level of five
_SPIKE = 3.0  # times the upper size of the noise: five deviations, for a Gaussian
_JUMP = 3.5  # upper sizes of the rises: less makes ramps of heavy tails
_ROUNDING = 1e-9  # in standardised units
_MOST_WORSENING = 3.0  # of the typical value's error


def upper_size(values: Floats) -> float:
    """Return the size that nine values in ten stay below: 1.64 Gaussian deviations."""
    rank = max(min(9 * len(values) // 10, len(values) - 2), 0)  # never the largest
    return float(np.partition(np.abs(values), rank)[rank])


def clip_tails(values: Floats, multiple: float) -> Floats:
    """Clip at a multiple of the upper size."""
    reach = multiple * upper_size(values) or np.inf
    return np.clip(values, -reach, reach)


def without_spikes(values: Floats) -> Floats:
    """Return a running median, which keeps steps."""
    return np.asarray(median_filter(values, _WINDOW, mode="mirror"))


def despiked(values: Floats) -> Floats:
    """Cut spikes down to about five deviations."""
    medians = without_spikes(values)
    return medians + clip_tails(values - medians, _SPIKE)


def bridged(values: Floats, times: Floats) -> Floats:
    """Replace spikes from their neighbours: in a walk, a stump looks like a jump."""
    medians = without_spikes(values)
    apart = np.abs(values - medians)
    reach = _SPIKE * upper_size(apart) + _ROUNDING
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


def quick_shifts(rises: Floats, run: int) -> tuple[Ints, Ints]:
    """Return the first and last rows of shifts that take several jumps the same way.

    The jumps are fewer than `run` rows apart, so no level lies between them.
    """
    jumps = np.flatnonzero(rises != clip_tails(rises, _JUMP))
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
    """Tell whether a mean fits rare bursts at the cost of the ordinary values."""
    apart = np.abs(values - np.median(values))
    usual = np.median(apart[apart > 1e-12]) if (apart > 1e-12).any() else np.inf
    return bool(np.median(np.abs(values - mean)) > _MOST_WORSENING * usual)


def thinned(values: Floats) -> Floats:
    """Return enough of the values for a quantile."""
    return values[:: (len(values) // 50_000) | 1]
