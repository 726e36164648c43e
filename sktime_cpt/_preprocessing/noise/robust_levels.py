"""Robust levels of a series, the noise around them, and which steps hold."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._preprocessing.noise.confirmation import CLIP, Evidence
from sktime_cpt._preprocessing.noise.outliers import fill
from sktime_cpt._preprocessing.noise.spread import Spread, swells
from sktime_cpt._utils.arrays import (
    TINY,
    Flags,
    Floats,
    Ints,
    as_bounds,
    inner,
    segment_means,
)
from sktime_cpt._utils.robust import ROUNDING

_OBVIOUS = 4.5  # deviations of the noisier side: the values would be outliers otherwise
_REACH = 12  # rows by which a large step may be moved
_PRIOR_ROWS = 20.0  # a tied segment's spread counts as known from this many more rows
# Tests of Gaussian noise. A departure from any one is too much.
_CLUSTERING = 3.3  # the z score of a square's regression on its neighbours
_UNEVENNESS = 3.0  # times ln N: the fall in deviance from each break in the spread
_JARQUE_BERA, _HARMLESS = 12.0, 0.002  # its statistic; and that over N, in long series


class Levels(NamedTuple):
    """Weighted means between `bounds` that leave outliers out, and AR(1) noise."""

    values: Floats
    bounds: Ints
    means: Floats
    kept: Flags  # the values that are no outliers
    spread: Spread
    local: Floats  # the spread at each value, were the noise independent
    residuals: Floats  # with the outliers filled in
    phi: float
    marginal: float  # the residuals' root mean square, in units of `local`
    scale: Floats  # the innovations' deviation at each value
    clustering: float = 0.0  # the z score for swells in that deviation

    @property
    def lengths(self) -> Ints:
        """The number of values in each segment."""
        return np.diff(self.bounds)

    @property
    def mean(self) -> Floats:
        """The level at each value."""
        return self.rows(self.means)

    @property
    def live(self) -> Flags:
        """The values that are neither outliers nor stuck."""
        return self.kept & self.spread.live

    @property
    def weight(self) -> float:
        """The factor on a permutation test, which finds runs of ties too rare."""
        return 1.0 / (1.0 + max(self.phi, 0.0) * self.spread.is_tied)

    def sums(self, values: np.ndarray) -> Floats:
        """Return the sum over each segment."""
        return _sums(values, self.bounds)

    def rows(self, per_segment: np.ndarray) -> np.ndarray:
        """Return each segment's entry at each of its rows."""
        return np.repeat(per_segment, self.lengths)

    def whiten(self, residuals: Floats) -> Floats:
        """Return the innovations of this AR(1) noise."""
        white = residuals.copy()
        white[1:] -= self.phi * residuals[:-1]
        white[0] *= math.sqrt(1.0 - self.phi**2)
        return white

    def scores(self) -> Floats:
        """Return the innovations in units of their `scale`."""
        # A walk strays so far that rescaling it first would make jumps of the breaks.
        if self.spread.wanders:
            return self.whiten(self.residuals) / self.scale
        return self.whiten(self.residuals / self.local) * (self.local / self.scale)

    def deviations(self) -> Floats:
        """Return the spread of each segment's values, which is at least the usual."""
        own = self.sums(self.residuals**2) / self.lengths
        usual = self.marginal**2 * self.sums(self.local**2) / self.lengths
        return np.asarray(np.sqrt(np.maximum(own, usual)))

    def amount_reductions(self) -> Floats:
        """Return each change's fall in deviance from the amounts above a floor alone.

        The dry days of rain hide most of this from a test of the mean. The amounts are
        taken as gamma variables, no more regular than exponential ones.
        """
        if self.spread.floor is None:
            return np.zeros(len(self.means) - 1)
        floor, side = self.spread.floor
        amounts = np.where(
            self.kept, np.maximum(side * (self.values - floor), 0.0), 0.0
        )
        counts, totals = (self.sums(one) + ROUNDING for one in (amounts > 0.0, amounts))
        relative = amounts * self.rows(counts / totals)
        shape = 1.0 / max(inner(relative, relative) / counts.sum() - 1.0, 1.0)
        apart = counts * np.log(totals / counts)
        both = counts[1:] + counts[:-1]
        pooled = both * np.log((totals[1:] + totals[:-1]) / both)
        reductions = pooled - apart[1:] - apart[:-1]
        agree = side * np.diff(totals / counts) * np.diff(self.means) > 0.0
        return np.asarray(2.0 * shape * np.maximum(reductions, 0.0) * agree)

    def is_gaussian(self) -> bool:
        """Tell whether the innovations are even and Gaussian, outliers apart."""
        if not self.residuals.any():
            return True
        if (
            self.spread.is_tied
            or self.clustering > _CLUSTERING
            or not self.spread.live.all()
        ):
            return False
        counted = self.kept.copy()
        counted[self.bounds[1:-1]] = False  # an error in the levels shows there
        scores = (self.scores() * self.scale)[counted]
        size, squares = len(scores), scores * scores
        if not squares.any():
            return True
        variance = float(squares.mean())
        pieces = np.unique(np.searchsorted(np.flatnonzero(counted), self.spread.breaks))
        pieces = as_bounds(pieces[(pieces > 0) & (pieces < size)], size)
        spreads = segment_means(squares, pieces) + TINY
        unevenness = np.diff(pieces) @ np.log(variance / spreads)
        if unevenness > _UNEVENNESS * math.log(size) * max(len(pieces) - 2, 1):
            return False
        # Jarque and Bera's test. In a long series a slight departure does no harm.
        skew = inner(squares, scores) / size / variance**1.5
        excess = inner(squares, squares) / size / variance**2 - 3.0
        return skew**2 / 6.0 + max(excess, 0.0) ** 2 / 24.0 < max(
            _JARQUE_BERA / size, _HARMLESS
        )

    def confirmed(self) -> Ints:
        """Return the bounds that hold without a Gaussian likelihood."""
        spreads = self.deviations()
        limits = _OBVIOUS * np.maximum(spreads[1:], spreads[:-1])
        # Tied values must stay tied, or their scales alone would tell them apart.
        scale = self.scale.max() if self.spread.is_tied else self.scale
        scale = np.where(self.kept, scale, np.inf)
        evidence = Evidence(self.mean + self.residuals, self.phi, scale, self.weight)
        is_obvious = np.abs(np.diff(self.means)) > limits
        is_obvious |= self.amount_reductions() > 2.0 * math.log(len(self.values))
        return evidence.confirm(self.bounds, is_obvious)

    def placed(self, bounds: Ints, run: int) -> Ints:
        """Put each large step where a Cauchy likelihood of all the values wants it.

        An outlier near a step drags the running median, and with it the step.
        """
        bounds, spreads = bounds.copy(), self.deviations()
        for index in range(1, len(bounds) - 1):
            at = bounds[index]
            low = max(at - _REACH, bounds[index - 1] + run)
            high = min(at + _REACH, bounds[index + 1] - run)
            right = int(np.searchsorted(self.bounds, at))
            sides = slice(right - 1, right + 1)
            means, scales = self.means[sides], spreads[sides] + 1e-100
            if low < high and abs(means[1] - means[0]) > _OBVIOUS * scales.min():
                scores = np.abs(self.values[low:high, None] - means) / (2.0 * scales)
                losses = 4.0 * np.log(np.hypot(1.0, scores)) + np.log(scales)
                totals = np.cumsum(np.append(0.0, losses[:, 0] - losses[:, 1]))
                bounds[index] = low + totals.argmin()
        return bounds


def robust_levels(
    values: Floats, bounds: Ints, outliers: Flags, spread: Spread
) -> Levels:
    """Fit the means by weighted least squares, and then the noise around them."""
    lengths, local = np.diff(bounds), spread.scale(bounds[1:-1])
    # A segment of nothing but outliers is their level.
    outliers = outliers & np.repeat(_sums(~outliers, bounds) > 0, lengths)
    weights = ~outliers * (local.min() / local) ** 2
    totals = _sums(weights * np.where(outliers, 0.0, values), bounds)
    means = totals / _sums(weights, bounds)
    residuals = np.where(outliers, 0.0, values - np.repeat(means, lengths))

    # Burg's estimate of phi, from the neighbours of which neither is an outlier.
    scores = residuals / (local.mean() if spread.wanders else local)
    pairs = (~(outliers[1:] | outliers[:-1])).astype(np.float64)
    energy = 0.5 * (inner(scores[1:] ** 2, pairs) + inner(scores[:-1] ** 2, pairs))
    correlation = inner(scores[1:], scores[:-1]) / energy if energy else 0.0
    phi = min(max(correlation, -0.99), 0.999)
    marginal = math.sqrt(inner(scores, scores) / len(scores))
    noise = fill(residuals, outliers, phi), phi, marginal
    levels = Levels(values, bounds, means, ~outliers, spread, local, *noise, local)
    return _rescaled(levels)


def _rescaled(levels: Levels) -> Levels:
    """Adjust the scale, so that the clipped innovations have variance 1."""
    squares, is_live = levels.scores() ** 2, levels.live
    live = squares[is_live]
    variance: Floats | float = float(live.mean()) if live.any() else 1.0
    if levels.spread.is_tied:  # how often such a series moves goes with its level
        shares = levels.sums(squares) + _PRIOR_ROWS * variance
        variance = levels.rows(shares / (levels.lengths + _PRIOR_ROWS))
    elif live.any():
        for _ in range(2):
            variance = float(np.minimum(live, CLIP**2 * variance).mean())
    squares = np.where(is_live, np.minimum(squares / variance, CLIP**2), 1.0)
    swell, clustering = swells(squares)
    scale = levels.scale * np.sqrt(variance * swell)
    return levels._replace(scale=scale, clustering=clustering)


def _sums(values: np.ndarray, bounds: Ints) -> Floats:
    return np.add.reduceat(values, bounds[:-1], dtype=np.float64)
