"""Runs too short for a segment that lie far from the values around them."""

import math

import numpy as np

from sktime_cpt._utils.arrays import Flags, Floats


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
