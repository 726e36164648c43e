"""Robust levels of a rough series, and the Gaussian stand-in that is built on them."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from sktime_cpt._base.arrays import Flags, Floats, Ints, as_bounds, inner
from sktime_cpt._noise.confirmation import CLIP, Evidence
from sktime_cpt._noise.outliers import fill
from sktime_cpt._noise.spread import LEAP, Spread, swells
from sktime_cpt._search.partition import partition_at_price

_PLAIN = 4.5  # deviations of the noisier side: the values would be outliers otherwise
_TIGHT = 2.25  # deviations: a clip that costs a Gaussian 1% of its power
_THIN = 0.56  # a clipped variance below this leaves the clip over four deviations out
# Squares capped at 1 average 0.52 for a Gaussian. Over so many rows, less is quiet.
_QUIET, _QUIET_ROWS = 0.4, 25
_SIGNIFICANT = 12.0  # a squared t statistic: 1 in 2,000 at a given position
_REACH = 12  # rows by which a large step may be moved
_PRIOR_ROWS = 20.0  # a tied segment's spread counts as known from this many more rows
_LENIENT = 1.2  # times ln N: no detector's price of a change is far below this


class Levels:
    """Weighted means between `bounds` that leave outliers out, and AR(1) noise."""

    def __init__(
        self, values: Floats, bounds: Ints, outliers: Flags, spread: Spread
    ) -> None:
        self.bounds, self._lengths, self._spread = bounds, np.diff(bounds), spread
        self.local = spread.scale(bounds[1:-1])
        # A segment of nothing but outliers is their level.
        outliers = outliers & self._rows(self._sums(~outliers) > 0)
        self._kept = ~outliers
        self._live = self._kept & spread.live
        self._weights = self._kept * (self.local.min() / self.local) ** 2
        kept = np.where(outliers, 0.0, values)
        self.means = self._sums(self._weights * kept) / self._sums(self._weights)
        self.mean = self._rows(self.means)
        residuals = np.where(outliers, 0.0, values - self.mean)
        scores = residuals / (self.local.mean() if spread.wanders else self.local)
        pairs = ~(outliers[1:] | outliers[:-1])
        energy = 0.5 * (inner(scores[1:] ** 2, pairs) + inner(scores[:-1] ** 2, pairs))
        correlation = inner(scores[1:], scores[:-1]) / energy if energy else 0.0
        self.phi = min(max(correlation, -0.99), 0.999)
        self._marginal = math.sqrt(inner(scores, scores) / len(scores))
        self.residuals = fill(residuals, outliers, self.phi)
        self._is_tied, self._wanders = spread.is_tied, spread.wanders
        # Whitening leaves ties in runs, which a permutation would find too rare.
        self._weight = 1.0 / (1.0 + max(self.phi, 0.0) * spread.is_tied)
        self.scale = self._innovation_scale()
        # What each change gains beyond doubt from its spread, whatever its mean says.
        if spread.floor is None:
            self._spread_gains = self._weigh_spells()
        else:
            self._spread_gains = self._weigh_amounts(kept, *spread.floor)
        self.scores = self._innovations() * self.local / self.scale

    def _sums(self, values: np.ndarray) -> Floats:
        return np.add.reduceat(values, self.bounds[:-1], dtype=np.float64)

    def _rows(self, per_segment: np.ndarray) -> np.ndarray:
        return np.repeat(per_segment, self._lengths)

    def _weigh_spells(self) -> Floats:
        """Return what each change gains where the spread leaps with the level.

        The spread has then paid for the position, and the means need only a plain t
        test. Congestion is such a spell: its own noise would otherwise hide it.
        """
        typical = self._sums(np.log(self.local)) / self._lengths
        ratios = np.exp(np.abs(np.diff(typical)))
        variances = 1.0 / self._sums(self._kept / self.scale**2)
        shifts = np.diff(self.means) * (1.0 - self.phi)
        gains = shifts**2 / (variances[1:] + variances[:-1])
        is_spell = (ratios > LEAP) & (gains > _SIGNIFICANT)
        return np.where(is_spell, gains * np.minimum(ratios, 2.0 * LEAP), 0.0)

    def _weigh_amounts(self, values: Floats, floor: float, side: float) -> Floats:
        """Return what each change gains from the amounts above a floor alone.

        The dry days of rain hide most of this from a test of the mean. The amounts are
        taken as gamma variables, no more regular than exponential ones.
        """
        amounts = self._kept * np.maximum(side * (values - floor), 0.0)
        counts, totals = self._sums(amounts > 0.0) + 1e-9, self._sums(amounts) + 1e-9
        relative = amounts * self._rows(counts / totals)
        shape = 1.0 / max(inner(relative, relative) / counts.sum() - 1.0, 1.0)
        apart = counts * np.log(totals / counts)
        both = counts[1:] + counts[:-1]
        pooled = both * np.log((totals[1:] + totals[:-1]) / both)
        gains = pooled - apart[1:] - apart[:-1]
        agree = side * np.diff(totals / counts) * np.diff(self.means) > 0.0
        return np.asarray(2.0 * shape * np.maximum(gains, 0.0) * agree)

    def _whiten(self, residuals: Floats) -> Floats:
        white = residuals.copy()
        white[1:] -= self.phi * residuals[:-1]
        white[0] *= math.sqrt(1.0 - self.phi**2)
        return white

    def _innovations(self) -> Floats:
        """Return the innovations in units of the local spread."""
        if self._wanders:  # it strays so far that a break in the spread would be a jump
            return self._whiten(self.residuals) / self.local
        return self._whiten(self.residuals / self.local)

    def _innovation_scale(self) -> Floats:
        """Rescale the local spread, so that the clipped innovations have variance 1."""
        squares = self._innovations() ** 2
        live = squares[self._live]
        variance: Floats | float = float(live.mean()) if live.any() else 1.0
        if self._is_tied:  # how often such a series moves goes with its level
            shares = self._sums(squares) + _PRIOR_ROWS * variance
            variance = self._rows(shares / (self._lengths + _PRIOR_ROWS))
        elif live.any():
            for _ in range(2):
                variance = float(np.minimum(live, CLIP**2 * variance).mean())
        squares = np.where(self._live, np.minimum(squares / variance, CLIP**2), 1.0)
        swell, self._clustering = swells(squares)
        return np.asarray(self.local * np.sqrt(variance * swell))

    def deviations(self) -> Floats:
        """Return the spread of each segment's values, which is at least the usual."""
        own = self._sums(self.residuals**2) / self._lengths
        usual = self._marginal**2 * self._sums(self.local**2) / self._lengths
        return np.asarray(np.sqrt(np.maximum(own, usual)))

    def is_gaussian(self, spread: Spread) -> bool:
        """Tell whether the innovations are even and Gaussian, outliers apart."""
        if not self.residuals.any():
            return True
        if self._is_tied or self._clustering > 3.3 or not spread.live.all():
            return False
        counted = self._kept.copy()
        counted[self.bounds[1:-1]] = False  # an error in the levels shows there
        scores = (self.scores * self.scale)[counted]
        size, squares = len(scores), scores * scores
        if not squares.any():
            return True
        variance = float(squares.mean())
        pieces = np.unique(np.searchsorted(np.flatnonzero(counted), spread.breaks))
        pieces = as_bounds(pieces[(pieces > 0) & (pieces < size)], size)
        spreads = np.add.reduceat(squares, pieces[:-1]) / np.diff(pieces) + 1e-300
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
        limits = _PLAIN * np.maximum(spreads[1:], spreads[:-1])
        # Tied values must stay tied, or their scales alone would tell them apart.
        scale = self.scale.max() if self._is_tied else self.scale
        scale = np.where(self._kept, scale, np.inf)
        evidence = Evidence(self.mean + self.residuals, self.phi, scale, self._weight)
        plain = np.abs(np.diff(self.means)) > limits
        plain |= self._spread_gains > 2.0 * math.log(len(self.mean))
        return evidence.confirm(self.bounds, plain)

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
            if low < high and abs(means[1] - means[0]) > _PLAIN * scales.min():
                scores = np.abs(values[low:high, None] - means) / (2.0 * scales)
                losses = 4.0 * np.log(np.hypot(1.0, scores)) + np.log(scales)
                totals = np.cumsum(np.append(0.0, losses[:, 0] - losses[:, 1]))
                bounds[index] = low + totals.argmin()
        return bounds

    def stand_in(self, run: int, *, is_gaussian: bool) -> Floats:
        """Return these steps plus this noise, both in units of the local scale."""
        white = self.scores if is_gaussian else self._clipped()
        if not self.residuals.any():
            return self._assemble(white, white)
        topped = self._top_up(white.copy())
        return self._assemble(white, topped, 0 if is_gaussian else run)

    def _clipped(self) -> Floats:
        limit = CLIP if self._is_tied and not self._wanders else _TIGHT
        return np.clip(self.scores, -limit, limit)

    def _assemble(self, clipped: Floats, white: Floats, run: int = 0) -> Floats:
        """Take the levels from `clipped` and the noise from `white`."""
        offsets = self._sums(self._colour(clipped)) / self._lengths
        noise = self._colour(white)
        noise -= self._rows(self._sums(noise) / self._lengths)
        if run:
            noise = self._temper(noise, float(white.std()), run)
        precisions = self._sums(self._kept / self.scale**2)
        means = self.means + offsets * np.sqrt(self._sums(self._kept) / precisions)
        # Each step keeps the t statistic that it has with unequal variances.
        variances, shares = 1.0 / precisions, 1.0 / self._lengths
        units = np.sqrt((variances[1:] + variances[:-1]) / (shares[1:] + shares[:-1]))
        jumps = np.diff(means) / units
        least = np.sqrt(self._spread_gains * (shares[1:] + shares[:-1]))
        signs = np.sign(np.diff(self.means))
        jumps = np.where(least > np.abs(jumps), least * signs, jumps)
        steps = np.append(0.0, np.cumsum(jumps))
        return np.asarray(noise + self._rows(steps))

    def _top_up(self, white: Floats) -> Floats:
        """Add Gaussian noise where there is too little to judge the rest against.

        That is at outliers, at stuck rows, and among events so rare that each would be
        an outlier again once clipped. In a walk it is wherever the noise falls quiet.
        """
        squares = self._sums(white * white) / np.maximum(self._sums(self._live), 1.0)
        lack = np.where(self._is_tied & (squares < _THIN), 1.0 - squares, 0.0)
        lack = self._rows(lack)
        if self._wanders:
            nearby = uniform_filter1d(np.minimum(white * white, 1.0), _QUIET_ROWS)
            lack = np.maximum(1.0 - nearby / _QUIET, 0.0)
        usual = inner(white, white) / max(int(self._live.sum()), 1)
        sizes = np.sqrt(np.where(self._live, lack, min(usual, 1.0)))
        if not sizes.any():
            return white
        return white + sizes * self._spread.draws()

    def _colour(self, white: Floats) -> Floats:
        first = white[0] / math.sqrt(1.0 - self.phi**2)
        return np.asarray(lfilter([1.0], [1.0, -self.phi], np.append(first, white[1:])))

    def _temper(self, noise: Floats, deviation: float, run: int) -> Floats:
        """Shrink each stretch that a Gaussian likelihood would overrate.

        A cluster of rare events then gains what the permutation test allows it.
        """
        size = len(noise)
        price = _LENIENT * math.log(size)
        found = partition_at_price(noise, self.phi, run, deviation**2, price)
        edges = np.union1d(found, self.bounds)
        white = self._whiten(noise) / deviation
        unclipped = np.full(size, max(np.abs(white).max() / CLIP, 1.0))
        evidence = Evidence(white, 0.0, unclipped, self._weight)
        homes = np.searchsorted(self.bounds, edges[:-1], side="right") - 1
        totals = np.add.reduceat(white, edges[:-1]).tolist()
        for index, (home, total) in enumerate(zip(homes.tolist(), totals, strict=True)):
            start, stop = self.bounds[home : home + 2].tolist()
            first, last = edges[index : index + 2].tolist()
            share = (last - first) / (stop - start)
            if share < 0.5:
                gaussian = total * total / ((last - first) * (1.0 - share))
                free = evidence.gain(start, first, last, stop)
                noise[first:last] *= math.sqrt(min((free + 1) / (gaussian + 1), 1.0))
        return noise
