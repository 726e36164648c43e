"""A first look for spikes, before anything is fitted that they could spoil."""

import numpy as np
from scipy.ndimage import median_filter

from sktime_cpt._base.arrays import Floats

_WINDOW = 9  # values in the running median, which follows any level of five
_SPIKE = 3.0  # times the upper size of the noise: five deviations, for a Gaussian
_STEEP = 1.5  # times the upper size of the rises' noise: such a slope misleads a median


def upper_size(values: Floats) -> float:
    """Return the size that nine values in ten stay below: 1.64 Gaussian deviations."""
    rank = 9 * len(values) // 10
    return float(np.partition(np.abs(values), rank)[rank])


def clip_tails(values: Floats, multiple: float) -> Floats:
    """Clip at a multiple of the upper size."""
    reach = multiple * upper_size(values) or np.inf
    return np.clip(values, -reach, reach)


def without_spikes(values: Floats, times: Floats | None = None) -> Floats:
    """Return a running median that keeps steps. With `times`, steep slopes too."""
    if times is None or len(values) <= _WINDOW:
        return np.asarray(median_filter(values, _WINDOW, mode="mirror"))
    gaps, rises = np.diff(times), np.diff(values)
    usual = np.median(gaps[gaps > 0]) if gaps.any() else 1.0
    slopes = median_filter(rises / np.maximum(gaps, usual), _WINDOW, mode="mirror")
    is_steep = np.abs(slopes) * usual > _STEEP * upper_size(rises - slopes * gaps)
    climb = np.append(0.0, np.cumsum(slopes * gaps * is_steep))
    return climb + without_spikes(values - climb)


def despiked(values: Floats, times: Floats | None = None) -> Floats:
    """Cut spikes down to about five deviations."""
    medians = without_spikes(values, times)
    return medians + clip_tails(values - medians, _SPIKE)
