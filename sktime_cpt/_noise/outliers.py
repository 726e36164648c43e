"""Runs too short for a segment that lie far from the values around them."""

import math

import numpy as np
from scipy.ndimage import median_filter

from sktime_cpt._base.arrays import Flags, Floats
from sktime_cpt._base.robust import thinned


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


def late_jump(
    values: Floats, run: int, scale: float, limits: tuple[float, float]
) -> int:
    """Return how many of the last values, fewer than `run`, have left the level."""
    # Correlated noise drifts farther over a few rows than over one, and as a whole.
    recent = values[-1_000:]
    far, near = (np.quantile(np.abs(recent[k:] - recent[:-k]), 0.7) for k in (run, 1))
    drift = min(max(far / near, 1.0), math.sqrt(run)) if near else 1.0
    best, best_score = 0, 1.0
    for length in range(1, run + 1):
        before = values[-length - run : -length]
        scores = (values[-length:] - np.median(before)) / (scale * drift)
        scores /= limits[int(scores[0] > 0)]  # in fences, on the side of the jump
        score = min(scores.mean(), 1.5 * scores.min()) * math.sqrt(length) / drift
        if scores.min() > 1.0:  # each is an outlier: the longest such run counts
            score = 1e9 * length
        if score > best_score and scores.min() > 0.4:
            best, best_score = length, score
    return best if best < run else 0


def fill(residuals: Floats, outliers: Flags, phi: float) -> Floats:
    """Replace outliers by what AR(1) noise expects between their neighbours."""
    if not outliers.any():
        return residuals
    kept, gaps = np.flatnonzero(~outliers), np.flatnonzero(outliers)
    filled = residuals.copy()
    filled[gaps] = np.interp(gaps, kept, residuals[kept]) * 2 * phi / (1 + phi * phi)
    return filled
