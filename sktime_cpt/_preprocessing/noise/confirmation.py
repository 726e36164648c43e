"""A change's log likelihood ratio, when the noise is not taken to be Gaussian.

The ratio is the saddlepoint form of a permutation test. With k of n whitened and
clipped values u in a window, and T their sum, it is twice the most that
a k + b T - sum ln(1 + exp(a + b u)) exceeds its best at b = 0. That is near the usual
fall in deviance for Gaussian values, is the exact likelihood ratio for 0/1 values, and
is bounded for a spike.
"""

import itertools
import math
from typing import TypeAlias

import numpy as np

from sktime_cpt._utils.arrays import Flags, Floats, Ints
from sktime_cpt._utils.compiling import kernel

CLIP = 3.0  # deviations
_BINS = 61  # values in one bin count as equal, so that a long stretch costs one pass
_Span: TypeAlias = tuple[int, int]


class Evidence:
    """Weighs changes in a series with AR(1) noise and a known local scale."""

    def __init__(
        self, values: Floats, phi: float, scale: Floats, weight: float
    ) -> None:
        """`scale` is that of the innovations, and `weight` multiplies every ratio."""
        self._weight = weight
        self._values, self._phi, self._precisions = values, phi, 1.0 / scale
        self._bins = np.empty((2, _BINS))
        self._known: dict[tuple[int, int, int, int], float] = {}

    def reduction(self, start: int, first: int, last: int, stop: int) -> float:
        """Return the fall in deviance from rows [first, last) in [start, stop)."""
        key = (start, first, last, stop)
        if key not in self._known:
            values, precisions = self._values[start:stop], self._precisions[start:stop]
            window = first - start, last - start
            tally = _tally(values, precisions, self._phi, window, self._bins)
            self._known[key] = _saddlepoint(self._bins, float(last - first), tally)
        return self._weight * self._known[key]

    def confirm(self, bounds: Ints, is_obvious: Flags) -> Ints:
        """Drop the changes that fail mBIC, alone or with the next, the weakest first.

        Those that are obvious stay: between short segments, no permutation is rare.
        """
        edges, kept = bounds.tolist(), set(bounds[1:-1][is_obvious].tolist())
        while True:
            options = sorted(
                (margin, index, count)
                for count in (1, 2)
                for index in range(1, len(edges) - count)
                if kept.isdisjoint(edges[index : index + count])
                and (margin := self._margin(edges[index - 1 : index + count + 1])) < 0
            )
            touched: set[int] = set()
            dropped: set[int] = set()
            for _, index, count in options:
                segments = range(index - 1, index + count)
                if touched.isdisjoint(segments):
                    dropped.update(segments[1:])
                touched.update(segments)
            if not dropped:
                return np.array(edges, dtype=np.int64)
            edges = [edge for index, edge in enumerate(edges) if index not in dropped]

    def _margin(self, edges: list[int]) -> float:
        """Return the inner edges' mean fall in deviance, less their penalty."""
        total, stop = 0.0, edges[-1]
        for start, split in itertools.pairwise(edges[:-1]):
            lengths = (split - start) * (stop - split) / (stop - start)
            penalty = 2.0 * math.log(len(self._values)) + math.log(lengths)
            total += self.reduction(start, start, split, stop) - penalty
        return total / (len(edges) - 2)


@kernel
def _tally(
    values: Floats, precisions: Floats, phi: float, window: _Span, bins: Floats
) -> float:
    """Bin the counts and sums of u, about one level; return the window's sum."""
    weight = level = 0.0
    for t in range(len(values)):
        weight += precisions[t] * precisions[t]
        level += precisions[t] * precisions[t] * values[t]
    level /= weight
    for index in range(_BINS):
        bins[0, index] = bins[1, index] = 0.0
    total, previous = 0.0, values[0] - level
    for t in range(len(values)):
        residual = values[t] - level
        u = min(max((residual - phi * previous) * precisions[t], -CLIP), CLIP)
        index = int((u + CLIP) * ((_BINS - 1) / (2.0 * CLIP)) + 0.5)
        bins[0, index] += 1.0
        bins[1, index] += u
        if window[0] <= t < window[1]:
            total += u
        previous = residual
    return total


@kernel
def _saddlepoint(bins: Floats, count: float, total: float) -> float:
    """Maximise over a and b by Newton's method, halving a step that overshoots."""
    size = 0.0
    for index in range(_BINS):
        size += bins[0, index]
    a, b = math.log(count / (size - count)), 0.0
    best = null = a * count - size * math.log(size / (size - count))
    step_a = step_b = 0.0
    for _ in range(25):
        value, slope_a, slope_b = a * count + b * total, count, total
        aa = ab = bb = 0.0
        for index in range(_BINS):
            number = bins[0, index]
            if number > 0.0:
                u = bins[1, index] / number
                odds = math.exp(min(a + b * u, 500.0))
                chance = odds / (1.0 + odds)
                value -= number * math.log(1.0 + odds)
                slope_a -= number * chance
                slope_b -= number * chance * u
                curvature = number * chance * (1.0 - chance)
                aa, ab, bb = aa + curvature, ab + curvature * u, bb + curvature * u * u
        if not value >= best - 1e-9:
            step_a, step_b = 0.5 * step_a, 0.5 * step_b
            a, b = a - step_a, b - step_b
            continue
        best, determinant = min(value, 0.0), aa * bb - ab * ab
        if not determinant > 1e-9 * aa * bb:
            break
        step_a = (bb * slope_a - ab * slope_b) / determinant
        step_b = (aa * slope_b - ab * slope_a) / determinant
        if step_a * slope_a + step_b * slope_b < 1e-3 or value >= 0.0:
            break
        a, b = a + step_a, b + step_b
    return 2.0 * (best - null)
