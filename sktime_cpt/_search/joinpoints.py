"""Finds the joinpoints of joined lines that have the least penalised deviance.

Sets of joinpoints are enumerated as far as that is quick, which in a short series is
all of them. Local moves then start from the best set, and from a dense one.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.arma_likelihood import arma_cost
from sktime_cpt._likelihood.columns import Filtering
from sktime_cpt._likelihood.joined_lines import (
    enumerate_sets,
    hats,
    profile_phi,
    scan_moves,
)
from sktime_cpt._likelihood.moves import apply_each
from sktime_cpt._likelihood.order import fit_noise, largest_order
from sktime_cpt._search.penalizer import Penalizer
from sktime_cpt._search.penalties import MBIC, PenaltyFunction, PerChange
from sktime_cpt._utils.arrays import Floats, Ints, as_bounds, even_bounds
from sktime_cpt._utils.params import Order

_MOST_SETS = 400_000  # that are enumerated: all there are, up to 36 rows
_GRID = 64  # rows at most, among which they are; also the joinpoints of the dense start
_MOST_PHI = 0.999
_FLOOR = 1e-12  # of the values' squares: a smaller sum is rounding error
_CLOSE = 0.1  # a search under a phi this near to another's would find the same
_SIGNIFICANT = 1.645**2  # the fall in deviance from a positive phi, at the 5% level
_DEPENDENT = 10.8  # the same from weights that follow the noise, at the 0.1% level
_PASSES = 3  # of the lines and the noise, each given the other


class Lines(NamedTuple):
    """Joined lines, and the noise about them."""

    bounds: Ints  # 0, the joinpoints, and the number of values
    cost: float  # N ln(S/N) + ln det R
    pacf: Floats


class Joinpoints:
    """The search in one series, whose `weights` are inverse variances."""

    def __init__(
        self,
        values: Floats,
        times: Floats,
        weights: Floats,
        penalizer: Penalizer,
        order: Order | None,
    ) -> None:
        self.values, self.times, self.roots = values, times, np.sqrt(weights)
        self.penalizer, self.order, self._size = penalizer, order, len(values)
        # A straight line changes no fit, and without it less is lost to rounding.
        rest = self.fit(even_bounds(0, self._size), np.empty(0))[1]
        self._table = np.array([times, self.roots, rest], dtype=np.float64)
        self._floor = _FLOOR * float(rest @ rest) + _FLOOR**2 * self._size
        self._sums = np.empty((2, self._size, 6))

    def objective(self, lines: Lines, weight: float = 1.0) -> float:
        """Return the cost plus the penalty."""
        return lines.cost + weight * self.penalizer.of(lines.bounds)

    def best(self, weight: float = 1.0) -> Lines:
        """Return the best lines, with the penalty multiplied by a weight.

        In a short, smooth series, noise near a random walk can stand for any bend. So
        with no order given, the noise is independent unless the residuals deny that.
        """
        key = functools.partial(self.objective, weight=weight)
        if self.order in (None, Order(0)):
            lines = min(self.independent, key=key)
            profile, bounds = self.for_correlation._profile, lines.bounds
            gain = profile(bounds, 0.0, 0.0)[0] - profile(bounds, 0.0, _MOST_PHI)[0]
        if self.order != Order(0) and (self.order or gain > _SIGNIFICANT):
            lines = min(self.for_correlation.correlated, key=key)
        if not math.isfinite(key(lines)):
            raise self.penalizer.impossible()
        return lines

    @functools.cached_property
    def for_correlation(self) -> "Joinpoints":
        """The search with weights that do not follow the noise, as correlation needs.

        A count that is its own weight rises with its error. Lines far off the values
        would then have weighted residuals in which the two cancel, and a random walk
        would fit those almost exactly. So the part of the weights that the residuals
        explain is taken out. For counts that leaves the fitted counts.
        """
        is_short = self._size < 2 + Order(1).min_samples
        if is_short or self.order == Order(0) or not np.ptp(self.roots):
            return self
        bounds = min(self.independent, key=self.objective).bounds
        logs = np.log(self.roots)
        residuals = self.fit(bounds, np.empty(0))[1] / self.roots
        # A regression of differences, since the slow parts of both may be unrelated.
        lines = np.diff(hats(self.times, self.times[_nodes(bounds)]), axis=0)
        moves = np.diff([logs, residuals]).T
        own, noise = (moves - lines @ np.linalg.lstsq(lines, moves, rcond=None)[0]).T
        if min(own @ own, noise @ noise) <= self._floor:
            return self
        slope = (own @ noise) / (noise @ noise)
        unexplained = 1.0 - slope * (own @ noise) / (own @ own)
        if unexplained > math.exp(-_DEPENDENT / self._size):
            return self
        weights = np.exp(2.0 * (logs - slope * residuals))
        return Joinpoints(self.values, self.times, weights, self.penalizer, self.order)

    @functools.cached_property
    def independent(self) -> list[Lines]:
        """Good lines with several numbers of joinpoints, in independent noise."""
        return [
            Lines(one, self._profile(one, 0.0, 0.0)[0], np.empty(0))
            for one in self._search(0.0)
        ]

    @functools.cached_property
    def correlated(self) -> list[Lines]:
        """The same in AR noise. The first is the single line."""
        found: dict[bytes, Lines] = {}
        phis, sets = [0.0], [one.bounds for one in self.independent]
        while sets:
            for bounds in (one for one in sets if one.tobytes() not in found):
                cost, phi = self._profile(bounds, -_MOST_PHI, _MOST_PHI)
                found[bounds.tobytes()] = Lines(bounds, cost, np.array([phi]))
            # Bends may pass for correlation, and the reverse. So search again with the
            # phi about the best lines, and with the one about a single line.
            every, sets = [*found.values()], []
            for lines in min(every, key=self.objective), every[0]:
                if np.abs(phis - lines.pacf).min() > _CLOSE:
                    phis.append(float(lines.pacf[0]))
                    sets += self._search(phis[-1])
        return self._at_higher_order(every)

    def fit(self, bounds: Ints, pacf: Floats) -> tuple[Floats, Floats]:
        """Return the heights at the nodes, and the weighted residuals."""
        columns = hats(self.times, self.times[_nodes(bounds)]).T * self.roots
        values, filtering = self.values * self.roots, Filtering(pacf, self._size)
        white = np.array([filtering.apply(row) for row in (*columns, values)])
        heights = np.linalg.lstsq(white[:-1].T, white[-1], rcond=None)[0]
        return heights, values - heights @ columns

    def intervals(self, lines: Lines, bar: float) -> Ints:
        """Return how far each joinpoint can move within a rise in deviance."""
        count = len(lines.bounds) - 2
        freedom = max(self._size - 2 * count - 2 - len(lines.pacf), 1)
        # The AR(1) noise with the same long-run variance, relative to its variance.
        ratio = np.prod((1 + lines.pacf) / (1 - lines.pacf))
        phi = float((ratio - 1) / (ratio + 1))
        ends = self._scan(lines.bounds, phi, math.exp(bar / freedom))[:count, 1, 2:4]
        own = lines.bounds[1:-1]
        ends = np.where(np.isfinite(ends), ends, own[:, None]).astype(np.int64)
        return np.column_stack(
            [np.minimum(ends[:, 0], own), np.maximum(ends[:, 1], own)]
        )

    def _profile(self, bounds: Ints, low: float, high: float) -> tuple[float, float]:
        ahead = np.empty((len(bounds), 3))
        return profile_phi(
            self._table,
            _nodes(bounds),
            (low, high),
            self._floor,
            ahead,
            self._sums[0],
        )

    def _at_higher_order(self, found: list[Lines]) -> list[Lines]:
        """Refit the best of each size, if several AR terms are given or needed."""
        if largest_order(self.order, self._size) < 2:
            return found
        best, *_ = ranked = sorted(found, key=self.objective)
        lags = len(fit_noise(self.fit(best.bounds, best.pacf)[1], self.order))
        if lags < 2:
            return found
        rescored, by_count = [], {len(one.bounds): one for one in ranked[::-1]}
        sizes = [size for size in sorted(by_count) if size <= len(best.bounds) + 2]
        for bounds, _, pacf in (by_count[size] for size in sizes):
            for _ in range(_PASSES):
                pacf = fit_noise(residuals := self.fit(bounds, pacf)[1], Order(lags))
            rescored.append(
                Lines(bounds, arma_cost(Noise(pacf), residuals, self._floor)[0], pacf)
            )
        return rescored

    def _search(self, phi: float) -> list[Ints]:
        """Return the best enumerated set of each size, and those that moves lead to."""
        sets, rules = self._enumerated(phi), self.penalizer
        if self._size <= _GRID and len(sets) > rules.max_count:
            starts = []
        else:
            counts = {rules.cheapest_count(), min(rules.max_count // 2, _GRID)}
            starts = [even_bounds(count, self._size) for count in sorted(counts)]
        values = [self._objective_at(one, phi) for one in sets]
        starts.append(sets[int(np.argmin(values))])
        return sets + [self._descended(one, phi) for one in starts]

    def _objective_at(self, bounds: Ints, phi: float) -> float:
        deviance = self._profile(bounds, phi, phi)[0] + math.log(1.0 - phi**2)
        return deviance + self.penalizer.of(bounds)

    def _enumerated(self, phi: float) -> list[Ints]:
        size, rules = self._size, self.penalizer
        grid = np.linspace(0, size - 1, min(size, _GRID)).round().astype(np.int64)
        edges = np.append(grid[:-1], size)
        starts, stops = np.nonzero(edges - edges[:, None] >= rules.min_length)
        factors = np.zeros((len(grid), len(grid)))
        spacing = rules.of_segments(edges[starts], edges[stops])
        factors[starts, stops] = np.exp(spacing / size)
        links = (factors > 0.0) * 1.0
        most, total, paths = 0, 0.0, links[0]
        while (
            most < rules.max_count
            and total + (paths := paths @ links)[-1] <= _MOST_SETS
        ):
            most, total = most + 1, total + paths[-1]
        best, least = np.zeros((most + 1, most), np.int64), np.full(most + 1, np.inf)
        known, path = np.empty((most + 1, 4)), np.zeros(most + 1, np.int64)
        work = self._sums[0], np.empty((*factors.shape, 6)), known, path
        enumerate_sets(self._table, phi, grid, factors, work, best, least)
        counts = np.union1d(0, np.flatnonzero(np.isfinite(least)))
        return [as_bounds(best[count, :count], size) for count in counts]

    def _scan(self, bounds: Ints, phi: float, factor: float = 1.0) -> Floats:
        out = np.full((len(bounds) - 1, 3, 5), np.inf)
        work = np.zeros((2, len(bounds), 3)), self._sums[0], self._sums[1]
        room = self.penalizer.min_length, factor
        scan_moves(self._table, phi, _nodes(bounds), room, work, out)
        return out

    def _descended(self, bounds: Ints, phi: float) -> Ints:
        """Add, move, merge or drop a joinpoint, for as long as the objective falls."""
        least = self._objective_at(bounds, phi)
        while True:
            found = self._scan(bounds, phi)
            sites, counts, is_drop = np.nonzero(
                np.isfinite(squares := found[..., [0, 4]])
            )
            rows = np.where(is_drop, 0, found[sites, counts, 1]).astype(np.int64)
            moves = np.column_stack([sites, counts, rows, 0 * rows])
            squares = np.maximum(squares[sites, counts, is_drop], self._floor)
            costs = self._size * np.log(squares / self._size)
            values = costs + self.penalizer.after_moves(bounds, moves, costs)
            if not values.min(initial=np.inf) < least - math.sqrt(_FLOOR) * self._size:
                return bounds
            least, chosen = values.min(), moves[[values.argmin()]]
            (bounds,) = apply_each(bounds, chosen).members()


def for_joinpoints(penalty: PenaltyFunction, n_samples: int) -> PenaltyFunction:
    """Return a penalty as joinpoints pay it. That of mBIC is 3 ln N for each.

    Its other term, in the segments' lengths, is derived for steps. With bends it would
    only favour very short segments.
    """
    if type(penalty) is MBIC:
        return PerChange(3.0 * math.log(n_samples), penalty.weight)
    return penalty


def _nodes(bounds: Ints) -> Ints:
    return np.append(bounds[:-1], bounds[-1] - 1)
