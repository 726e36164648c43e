"""CUSUM curves over the positions 1 to N - 1, and their cropping."""

import math

import numpy as np

from sktime_cpt._base.arrays import Floats


def cusum(values: Floats) -> Floats:
    """Return |sum of the first k - (k/N) sum of all| / sqrt(N)."""
    sums = values - values.mean()
    np.abs(np.cumsum(sums, out=sums), out=sums)
    sums /= math.sqrt(len(values))
    return sums[:-1]


def weighted_cusum(values: Floats) -> Floats:
    """Return CUSUM(k)^2 / ((k/N) (1 - k/N)): a chi-squared at each position."""
    fractions = np.arange(1, len(values)) / len(values)
    return cusum(values) ** 2 / (fractions * (1.0 - fractions))


def cropped(curve: Floats, crop: tuple[float, float] | None) -> Floats:
    """Blank the positions whose k/N lies outside `crop`."""
    if crop is None:
        return curve
    fractions = np.arange(1, len(curve) + 1) / (len(curve) + 1)
    inside = (crop[0] - 1e-12 <= fractions) & (fractions <= crop[1] + 1e-12)
    return np.where(inside, curve, np.nan)
