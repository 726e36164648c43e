"""Ranks as a scale, for series in which no fence separates noise from outliers."""

import itertools

import numpy as np
from scipy.ndimage import binary_closing
from scipy.special import ndtri
from scipy.stats import rankdata

from sktime_cpt._io.series import Observations
from sktime_cpt._preprocessing.noise.screening import has_two_sizes
from sktime_cpt._utils.arrays import Floats, Ints, as_bounds, runs_of
from sktime_cpt._utils.robust import FEWEST_VALUES, thinned

_BULK = (0.02, 0.98)
_FEWEST_BURSTS = 3
_ERRATIC = 0.15  # of its height: a burst moves this much from row to row
_BINS = 8


def normal_scores(values: Floats) -> Floats:
    """Return the Gaussian quantile of each value's rank. Ties share theirs."""
    return np.asarray(ndtri(rankdata(values) / (len(values) + 1)))


def needs_ranks(series: Observations, rest: Floats, *, may_bend: bool) -> bool:
    """Look for frequent spikes or two modes; and for bursts, which lines would trace.

    `series` has its outliers filled in, and `rest` is what the terms leave of it.
    """
    given = series.observed(series.raw)
    if len(np.unique(thinned(given))) < FEWEST_VALUES:
        return False
    is_mixed = has_two_sizes(given) and has_two_sizes(rest)
    return is_mixed or (may_bend and _has_bursts(series.values))


def _has_bursts(values: Floats) -> bool:
    """Tell whether most stretches far beyond the bulk are too erratic for levels."""
    low, high = np.quantile(thinned(values), _BULK)
    heights = np.abs(values - np.median(thinned(values)))
    starts, stops = runs_of(binary_closing(heights > 2.0 * (high - low), np.ones(3)))
    erratic = [
        np.abs(np.diff(heights[a:b])).mean() > _ERRATIC * heights[a:b].mean()
        for a, b in zip(starts, stops, strict=True)
        if b - a > 2
    ]
    return sum(erratic) >= max(_FEWEST_BURSTS, len(erratic) / 2)


def placed_by_ranks(scores: Floats, steps: Ints, gap: int) -> Ints:
    """Move each step to where the histograms of the ranks on its sides differ most.

    A spike or a mode may occur on both sides, and then says nothing of the place. A
    mean would count it as evidence.
    """
    bounds = as_bounds(steps, len(scores))
    for index in range(1, len(bounds) - 1):
        start, at, stop = bounds[index - 1 : index + 2]
        ranks = rankdata(scores[start:stop], "min").astype(np.int64)
        bins = (ranks - 1) * _BINS // (stop - start)
        sides = itertools.pairwise([0, at - start, stop - start])
        counts = [np.bincount(bins[a:b], minlength=_BINS) + 0.5 for a, b in sides]
        before, after = (np.log(one / one.sum()) for one in counts)
        log_ratios = np.cumsum(np.append(0.0, (before - after)[bins]))
        # It stays nearer to the sampler's draws of it than its neighbours are.
        if (reach := (min(at - start, stop - at) - gap) // 2) > 0:
            near = log_ratios[at - start - reach : at - start + reach + 1]
            bounds[index] = at - reach + near.argmax()
    return bounds[1:-1]
