"""Robust levels of a series, the noise around them, and which steps hold."""

import math

import numpy as np

from sktime_cpt._preprocessing.noise.confirmation import CLIP, Evidence
from sktime_cpt._preprocessing.noise.outliers import fill
from sktime_cpt._preprocessing.noise.spread import LEAP, Spread, swells
from sktime_cpt._utils.arrays import (
    TINY,
    Flags,
    Floats,
    Ints,
    as_bounds,
    inner,
    segment_means,
)

_OBVIOUS = 4.5  # deviations of the noisier side: the values would be outliers otherwise
_SIGNIFICANT = 12.0  # a squared t statistic: 1 in 2,000 at a given position
_REACH = 12  # rows by which a large step may be moved
_PRIOR_ROWS = 20.0  # a tied segment's spread counts as known from this many more rows


class Levels:
    """Weighted means between `bounds` that leave outliers out, and AR(1) noise."""

    def __init__(
        self, values: Floats, bounds: Ints, outliers: Flags, spread: Spread
    ) -> None:
        self.bounds, self.lengths, self.spread = bounds, np.diff(bounds), spread
        self.local = spread.scale(bounds[1:-1])
        # A segment of nothing but outliers is their level.
        outliers = outliers & self.rows(self.sums(~outliers) > 0)
        self.kept = ~outliers
        self.live = self.kept & spread.live
        weights = self.kept * (self.local.min() / self.local) ** 2
        kept = np.where(outliers, 0.0, values)
        self.means = self.sums(weights * kept) / self.sums(weights)
        self.mean = self.rows(self.means)
        residuals = np.where(outliers, 0.0, values - self.mean)
        scores = residuals / (self.local.mean() if spread.wanders else self.local)
        pairs = ~(outliers[1:] | outliers[:-1])
        energy = 0.5 * (inner(scores[1:] ** 2, pairs) + inner(scores[:-1] ** 2, pairs))
        correlation = inner(scores[1:], scores[:-1]) / energy if energy else 0.0
        self.phi = min(max(correlation, -0.99), 0.999)
        self._marginal = math.sqrt(inner(scores, scores) / len(scores))
        self.residuals = fill(residuals, outliers, self.phi)
        # Whitening leaves ties in runs, which a permutation would find too rare.
        self.weight = 1.0 / (1.0 + max(self.phi, 0.0) * spread.is_tied)
        self.scale = self._innovation_scale()
        # Each change's fall in deviance from its spread alone, whatever its mean says.
        if spread.floor is None:
            self.spread_reductions = self._weigh_spells()
        else:
            self.spread_reductions = self._weigh_amounts(kept, *spread.floor)
        self.scores = self._innovations() * self.local / self.scale

    def sums(self, values: np.ndarray) -> Floats:
        """Return the sum over each segment."""
        return np.add.reduceat(values, self.bounds[:-1], dtype=np.float64)

    def rows(self, per_segment: np.ndarray) -> np.ndarray:
        """Return each segment's entry at each of its rows."""
        return np.repeat(per_segment, self.lengths)

    def _weigh_spells(self) -> Floats:
        """Return each change's fall in deviance where the spread leaps with the level.

        The spread has then paid for the position, and the means need only an ordinary t
        test. Congestion is such a spell: its own noise would otherwise hide it.
        """
        typical = self.sums(np.log(self.local)) / self.lengths
        ratios = np.exp(np.abs(np.diff(typical)))
        variances = 1.0 / self.sums(self.kept / self.scale**2)
        shifts = np.diff(self.means) * (1.0 - self.phi)
        reductions = shifts**2 / (variances[1:] + variances[:-1])
        is_spell = (ratios > LEAP) & (reductions > _SIGNIFICANT)
        return np.where(is_spell, reductions * np.minimum(ratios, 2.0 * LEAP), 0.0)

    def _weigh_amounts(self, values: Floats, floor: float, side: float) -> Floats:
        """Return each change's fall in deviance from the amounts above a floor alone.

        The dry days of rain hide most of this from a test of the mean. The amounts are
        taken as gamma variables, no more regular than exponential ones.
        """
        amounts = self.kept * np.maximum(side * (values - floor), 0.0)
        counts, totals = self.sums(amounts > 0.0) + 1e-9, self.sums(amounts) + 1e-9
        relative = amounts * self.rows(counts / totals)
        shape = 1.0 / max(inner(relative, relative) / counts.sum() - 1.0, 1.0)
        apart = counts * np.log(totals / counts)
        both = counts[1:] + counts[:-1]
        pooled = both * np.log((totals[1:] + totals[:-1]) / both)
        reductions = pooled - apart[1:] - apart[:-1]
        agree = side * np.diff(totals / counts) * np.diff(self.means) > 0.0
        return np.asarray(2.0 * shape * np.maximum(reductions, 0.0) * agree)

    def whiten(self, residuals: Floats) -> Floats:
        """Return the innovations of this AR(1) noise."""
        white = residuals.copy()
        white[1:] -= self.phi * residuals[:-1]
        white[0] *= math.sqrt(1.0 - self.phi**2)
        return white

    def _innovations(self) -> Floats:
        """Return the innovations in units of the local spread."""
        # A walk strays so far that rescaling it first would make jumps of the breaks.
        if self.spread.wanders:
            return self.whiten(self.residuals) / self.local
        return self.whiten(self.residuals / self.local)

    def _innovation_scale(self) -> Floats:
        """Rescale the local spread, so that the clipped innovations have variance 1."""
        squares = self._innovations() ** 2
        live = squares[self.live]
        variance: Floats | float = float(live.mean()) if live.any() else 1.0
        if self.spread.is_tied:  # how often such a series moves goes with its level
            shares = self.sums(squares) + _PRIOR_ROWS * variance
            variance = self.rows(shares / (self.lengths + _PRIOR_ROWS))
        elif live.any():
            for _ in range(2):
                variance = float(np.minimum(live, CLIP**2 * variance).mean())
        squares = np.where(self.live, np.minimum(squares / variance, CLIP**2), 1.0)
        swell, self._clustering = swells(squares)
        return np.asarray(self.local * np.sqrt(variance * swell))

    def deviations(self) -> Floats:
        """Return the spread of each segment's values, which is at least the usual."""
        own = self.sums(self.residuals**2) / self.lengths
        usual = self._marginal**2 * self.sums(self.local**2) / self.lengths
        return np.asarray(np.sqrt(np.maximum(own, usual)))

    def is_gaussian(self) -> bool:
        """Tell whether the innovations are even and Gaussian, outliers apart."""
        if not self.residuals.any():
            return True
        if self.spread.is_tied or self._clustering > 3.3 or not self.spread.live.all():
            return False
        counted = self.kept.copy()
        counted[self.bounds[1:-1]] = False  # an error in the levels shows there
        scores = (self.scores * self.scale)[counted]
        size, squares = len(scores), scores * scores
        if not squares.any():
            return True
        variance = float(squares.mean())
        pieces = np.unique(np.searchsorted(np.flatnonzero(counted), self.spread.breaks))
        pieces = as_bounds(pieces[(pieces > 0) & (pieces < size)], size)
        spreads = segment_means(squares, pieces) + TINY
        unevenness = np.diff(pieces) @ np.log(variance / spreads)
        if unevenness > 3.0 * math.log(size) * max(len(pieces) - 2, 1):
            return False
        # Jarque and Bera's test. In a long series a slight departure does no harm.
        skew = inner(squares, scores) / size / variance**1.5
        excess = inner(squares, squares) / size / variance**2 - 3.0
        return skew**2 / 6.0 + max(excess, 0.0) ** 2 / 24.0 < max(12.0 / size, 0.002)

    def confirmed(self) -> Ints:
        """Return the bounds that hold without a Gaussian likelihood."""
        spreads = self.deviations()
        limits = _OBVIOUS * np.maximum(spreads[1:], spreads[:-1])
        # Tied values must stay tied, or their scales alone would tell them apart.
        scale = self.scale.max() if self.spread.is_tied else self.scale
        scale = np.where(self.kept, scale, np.inf)
        evidence = Evidence(self.mean + self.residuals, self.phi, scale, self.weight)
        is_obvious = np.abs(np.diff(self.means)) > limits
        is_obvious |= self.spread_reductions > 2.0 * math.log(len(self.mean))
        return evidence.confirm(self.bounds, is_obvious)

    def placed(self, values: Floats, bounds: Ints, run: int) -> Ints:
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
                scores = np.abs(values[low:high, None] - means) / (2.0 * scales)
                losses = 4.0 * np.log(np.hypot(1.0, scores)) + np.log(scales)
                totals = np.cumsum(np.append(0.0, losses[:, 0] - losses[:, 1]))
                bounds[index] = low + totals.argmin()
        return bounds
