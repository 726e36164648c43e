"""The Gaussianised series: the same steps, in noise that passes for Gaussian."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from sktime_cpt._preprocessing.noise.confirmation import CLIP, Evidence
from sktime_cpt._preprocessing.noise.robust_levels import Levels
from sktime_cpt._search.partition import penalised_partition
from sktime_cpt._utils.arrays import Floats, inner, segment_means

_TIGHT = 2.25  # deviations: a clip that costs a Gaussian 1% of its power
_THIN = 0.56  # a clipped variance below this leaves the clip over four deviations out
# Squares capped at 1 average 0.52 for a Gaussian. Over so many rows, less is quiet.
_QUIET, _QUIET_ROWS = 0.4, 25
_LENIENT = 1.2  # times ln N: no detector's penalty on a change is far below this


def gaussianise(levels: Levels, run: int, *, is_gaussian: bool) -> Floats:
    """Return the steps plus the noise, both in units of the local scale.

    A level lasts for `run` values. In Gaussian noise only the outliers are replaced.
    """
    spread, clipped = levels.spread, levels.scores()
    if not is_gaussian:
        limit = CLIP if spread.is_tied and not spread.wanders else _TIGHT
        clipped = np.clip(clipped, -limit, limit)
    has_noise = levels.residuals.any()
    white = _topped_up(levels, clipped) if has_noise else clipped
    noise = _coloured(white, levels.phi)
    noise -= levels.rows(segment_means(noise, levels.bounds))
    if has_noise and not (is_gaussian or spread.wanders):
        noise = _tempered(levels, noise, float(white.std()), run)
    return noise + _steps(levels, clipped)


def _coloured(white: Floats, phi: float) -> Floats:
    """Return the AR(1) noise that has these innovations."""
    first = white[0] / math.sqrt(1.0 - phi**2)
    return np.asarray(lfilter([1.0], [1.0, -phi], np.append(first, white[1:])))


def _steps(levels: Levels, clipped: Floats) -> Floats:
    """Return steps that keep the t statistics which they have in the uneven noise."""
    offsets = segment_means(_coloured(clipped, levels.phi), levels.bounds)
    precisions = levels.sums(levels.kept / levels.scale**2)
    means = levels.means + offsets * np.sqrt(levels.sums(levels.kept) / precisions)
    # The variance of each shift: as it is, and in noise of variance 1.
    own, even = (1.0 / n[1:] + 1.0 / n[:-1] for n in (precisions, levels.lengths))
    jumps = np.diff(means) / np.sqrt(own / even)
    least = np.sqrt(levels.amount_reductions() * even)
    signs = np.sign(np.diff(levels.means))
    jumps = np.where(least > np.abs(jumps), least * signs, jumps)
    return levels.rows(np.append(0.0, np.cumsum(jumps)))


def _topped_up(levels: Levels, white: Floats) -> Floats:
    """Add Gaussian noise where there is too little to judge the rest against.

    That is at outliers, at stuck rows, and among events so rare that each would be an
    outlier again once clipped. In a walk it is wherever the noise falls quiet.
    """
    spread, live = levels.spread, levels.live
    squares = levels.sums(white * white) / np.maximum(levels.sums(live), 1.0)
    lack = levels.rows(np.where(spread.is_tied & (squares < _THIN), 1.0 - squares, 0.0))
    if spread.wanders:
        nearby = uniform_filter1d(np.minimum(white * white, 1.0), _QUIET_ROWS)
        lack = np.maximum(1.0 - nearby / _QUIET, 0.0)
    usual = inner(white, white) / max(int(live.sum()), 1)
    sizes = np.sqrt(np.where(live, lack, min(usual, 1.0)))
    return white + sizes * spread.draws() if sizes.any() else white


def _tempered(levels: Levels, noise: Floats, deviation: float, run: int) -> Floats:
    """Shrink each stretch that a Gaussian likelihood would overrate.

    A cluster of rare events then lowers the deviance as far as the permutation test
    allows.
    """
    size, bounds = len(noise), levels.bounds
    penalty = _LENIENT * math.log(size)
    found = penalised_partition(noise, levels.phi, run, deviation**2, penalty)
    edges, white = np.union1d(found, bounds), levels.whiten(noise) / deviation
    unclipped = np.full(size, max(np.abs(white).max() / CLIP, 1.0))
    evidence = Evidence(white, 0.0, unclipped, levels.weight)
    homes = np.searchsorted(bounds, edges[:-1], side="right") - 1
    totals = np.add.reduceat(white, edges[:-1]).tolist()
    for index, (home, total) in enumerate(zip(homes.tolist(), totals, strict=True)):
        start, stop = bounds[home : home + 2].tolist()
        first, last = edges[index : index + 2].tolist()
        share = (last - first) / (stop - start)
        if share < 0.5:
            gaussian = total * total / ((last - first) * (1.0 - share))
            free = evidence.reduction(start, first, last, stop)
            noise[first:last] *= math.sqrt(min((free + 1) / (gaussian + 1), 1.0))
    return noise
