"""Changes in a series that wanders or curves, found in its differences.

A change of drift is a mean shift among them, a jump is a lone outlier, and a spike is
two outliers that cancel.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.signal import filtfilt

from sktime_cpt._base.arrays import Floats, Ints, as_bounds, even_bounds, inner
from sktime_cpt._base.params import Order
from sktime_cpt._detectors.limits import Limits
from sktime_cpt._input.series import Series, read_series, standardise
from sktime_cpt._likelihood.lines import Lines, fit_lines
from sktime_cpt._likelihood.model import fit_model
from sktime_cpt._likelihood.regression import Design
from sktime_cpt._noise.treatment import Treatment
from sktime_cpt._posterior.averaging import Average, Scope, average_series
from sktime_cpt._posterior.draws import Draws
from sktime_cpt._posterior.prior import KINDS
from sktime_cpt._posterior.segments import FLAT
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.problem import Problem

_JUMP_SIZE = 10.0  # the scale of a jump, in deviations of a difference
_DRIFT_SIZE = 0.5  # a change of drift adds up, so it shows at half the size of a shift
_DRIFT_ODDS = 2.5  # on one change of drift: higher raises false alarms on a pure walk
_SWINGS = 60  # about this many swings of the walk are followed by the fitted mean
_SMOOTH = 0.75  # differences more persistent than this are those of a curve
# A curve bends everywhere, so only its knees count: those that stand out from a walk
# whose variance over the record is this share of the squared range.
_KNEE = 0.025


class Walk(NamedTuple):
    """A walk, in the units of its treatment's series."""

    treatment: Treatment
    lines: Lines  # the drifts and the jumps
    swings: Floats  # what the walk adds to them, smoothed
    kinds: Ints
    draws: Draws
    jump_errors: Floats
    unit: float  # the size here of one unit of the values that were differenced


def may_wander(values: Floats, times: Floats) -> bool:
    """Tell whether the series strays from a line for long enough to be a walk."""
    size = len(values)
    rest = values - fit_lines(values, times, np.array([0, size])).mean(times)
    rises = np.diff(rest)
    # One less the autocorrelation is below 25 / N for all but a rare walk.
    return inner(rises, rises) < 2.0 * inner(rest, rest) * min(0.4, 0.02 + 40.0 / size)


class Differences:
    """The differences of a series, sorted into spikes, jumps and the usual ones."""

    def __init__(
        self,
        values: Floats,
        times: Floats,
        limits: Limits,
        treat: Callable[..., Treatment],
    ) -> None:
        """`values` are the series, tamed and less its season."""
        self._values, self._times, self._limits = values, times, limits
        self._gaps = np.maximum(np.diff(times), 1.0)
        rises = read_series(np.diff(values) / self._gaps, "raise")
        self._treated = treated = treat(rises, limits.min_length)
        self._usual = treated.series.units.level(treated.series.values)
        scale = np.ones(len(self._gaps)) if treated.scale is None else treated.scale
        self._errors = treated.series.units.difference(scale) * np.sqrt(self._gaps)
        excess = (rises.raw - self._usual) * self._gaps
        self._spikes, self._jumps, self._sizes = _sort_out(
            excess, treated.outliers, limits.min_length
        )
        scores = self._sizes / self._errors[self._jumps - 1]
        self._chances = _jump_chances(scores, treated.series.values / scale)
        self.n_jumps = int(np.count_nonzero(self._chances > 0.5))

    def bridged(self) -> Floats:
        """Return the values with their spikes bridged."""
        values, spikes = self._values.copy(), self._spikes
        kept = np.delete(np.arange(len(values)), spikes)
        values[spikes] = np.interp(spikes, kept, values[kept])
        return values

    def without_jumps(self) -> Floats:
        """Return the values without their spikes and their likely jumps."""
        heights = np.zeros(len(self._values))
        heights[self._jumps] = self._sizes * (self._chances > 0.5)
        return self.bridged() - np.cumsum(heights)

    def walk(
        self, series: Series, curve: Floats | None, rng: np.random.Generator
    ) -> Walk:
        """Find the changes of drift: those of a smooth `curve`, if one is given."""
        size, times, gaps = len(self._values), self._times, self._gaps
        drifts, sure = self._drifts(curve, rng), self._chances > 0.5
        changes, kinds = _merge(
            drifts.changes + 1,
            self._jumps[sure],
            np.abs(self._sizes[sure]),
            self._limits,
        )
        bounds, heights = as_bounds(changes, size), np.zeros(size)
        heights[self._jumps[sure]] = self._sizes[sure]
        rises = self._usual * gaps if curve is None else np.diff(curve)
        turns = np.append(0, changes[kinds > 0] - 1)
        slopes = np.add.reduceat(rises, turns) / np.add.reduceat(gaps, turns)
        slopes = slopes[np.append(0, np.cumsum(kinds > 0))]
        origins = times[bounds[:-1]]
        climbs = np.append(
            0.0, np.cumsum(slopes[:-1] * np.diff(origins) + heights[changes])
        )
        lines = Lines(bounds, origins, climbs, slopes)
        rest = self.bridged() - lines.mean(times)
        noise = 0.0 if curve is None else self.without_jumps() - curve
        swings = _smoothed(rest) if curve is None else rest - noise
        treatment, unit = self._cleaned(series)
        lines = lines._replace(heights=climbs * unit, slopes=slopes * unit)
        chances = self._chances
        if self._limits.max_changepoints is not None:
            chances = chances * np.isin(self._jumps, changes)
        draws = _with_jumps(drifts.draws, self._jumps, chances, self._limits, rng)
        return Walk(
            treatment,
            lines,
            swings * unit,
            kinds,
            draws,
            self._errors[changes - 1] * unit,
            unit,
        )

    def _drifts(self, curve: Floats | None, rng: np.random.Generator) -> Average:
        order, length, most = self._limits
        rises, size = self._treated.values, len(self._gaps)
        scope = Scope([FLAT], self._limits.min_length, _DRIFT_SIZE, _DRIFT_ODDS)
        order = order and Order(max(sum(order) - 1, 0))
        noise = fit_model(rises, Design(), even_bounds(0, size), Order(3)).noise
        if curve is not None or noise.level_gain < 1.0 - _SMOOTH:
            rises, units = standardise(
                self._usual if curve is None else np.diff(curve) / self._gaps
            )
            reach = np.ptp(self._values) / units.difference(self._gaps.mean())
            order = Order(0)
            scope = scope._replace(
                size=min(scope.size, 7.0 / math.sqrt(size)),
                odds=1.0,
                tolerance=_KNEE * reach**2 / size,
            )
        problem = Problem(rises, Design(), order, MBIC(), length, most)
        return average_series(problem, self._times[1:], scope, rng)

    def _cleaned(self, series: Series) -> tuple[Treatment, float]:
        """Return the series with its spikes bridged, and the size in it of our unit."""
        spikes = self._spikes
        if not len(spikes):
            return Treatment.none(series), 1.0
        raw, tamed = series.observed(series.raw).copy(), series.tamed()
        kept = np.delete(np.arange(len(raw)), spikes)
        ends = kept[[tamed[kept].argmin(), tamed[kept].argmax()]]
        bridged = (tamed - self._values + self.bridged())[spikes]
        rise = np.ptp(tamed[ends]) or 1.0
        raw[spikes] = raw[ends[0]] + (bridged - tamed[ends[0]]) / rise * np.ptp(
            raw[ends]
        )
        cleaned, units = standardise(raw)
        unit = float(np.ptp(cleaned[ends]) / rise)
        scale = np.append(self._errors[0], self._errors) * unit
        return Treatment(
            series._replace(values=cleaned, units=units), cleaned, spikes, scale
        ), unit


def _sort_out(excess: Floats, outliers: Ints, run: int) -> tuple[Ints, Ints, Floats]:
    """Group the outlying differences into spikes' rows, and jumps with their sizes."""
    spikes: list[int] = []
    jumps: list[int] = []
    sizes: list[float] = []
    waiting = outliers.tolist()[::-1]
    while waiting:
        first = waiting.pop()
        near = [first, *(row for row in waiting[:-run:-1] if row - first < run)]
        totals = np.cumsum(excess[near])
        undone = np.abs(totals) < 0.5 * np.maximum.accumulate(np.abs(totals))
        if undone.any():
            near = near[: np.flatnonzero(undone)[-1] + 1]
            spikes += range(first + 1, near[-1] + 1)
        elif (largest := near[np.abs(excess[near]).argmax()]) in (0, len(excess) - 1):
            spikes.append(largest and largest + 1)  # one value at an end may be either
        elif jumps and largest + 1 - jumps[-1] < run:
            sizes[-1] += totals[-1]
        else:
            jumps.append(largest + 1)
            sizes.append(totals[-1])
        del waiting[len(waiting) - len(near) + 1 :]
    return (
        np.array(spikes, dtype=np.int64),
        np.array(jumps, dtype=np.int64),
        np.array(sizes),
    )


def _jump_chances(scores: Floats, usual: Floats) -> Floats:
    """Weigh a jump, of which a series has about one, against the usual tail."""
    if not len(scores) or np.ptp(usual) < 1e-9:
        return np.ones(len(scores))
    freedom = 4.0 + 6.0 / max(stats.kurtosis(usual), 0.2)
    tail = stats.t.pdf(scores, freedom, scale=math.sqrt(1.0 - 2.0 / freedom))
    jump = stats.cauchy.pdf(scores, scale=_JUMP_SIZE) / len(usual)
    return np.asarray(jump / (jump + tail))


def _merge(
    bends: Ints, jumps: Ints, sizes: Floats, limits: Limits
) -> tuple[Ints, Ints]:
    """Return the changes and their kinds: a bend beside a jump is one with it."""
    reach = np.arange(1 - limits.min_length, limits.min_length)
    with_bend = np.isin(jumps, np.add.outer(bends, reach))
    alone = bends[~np.isin(bends, np.add.outer(jumps, reach))]
    kept = np.lexsort((-sizes, ~with_bend))
    if limits.max_changepoints is not None:
        kept = kept[: limits.max_changepoints - len(alone)]
    changes = np.append(alone, jumps[kept])
    kinds = np.where(with_bend[kept], KINDS.index("both"), KINDS.index("level"))
    kinds = np.append(np.full(len(alone), KINDS.index("slope")), kinds)
    return np.sort(changes), kinds[np.argsort(changes)]


def _with_jumps(
    drifts: Draws,
    jumps: Ints,
    chances: Floats,
    limits: Limits,
    rng: np.random.Generator,
) -> Draws:
    """Add each jump to its share of the draws, in the place of any bend beside it."""
    owners, which = np.nonzero(rng.random((drifts.n_draws, len(jumps))) < chances)
    stride = (
        int(max(drifts.positions.max(initial=0), jumps.max(initial=0)))
        + 2 * limits.min_length
    )
    reach = np.arange(1 - limits.min_length, limits.min_length)
    taken = np.add.outer(owners * stride + jumps[which], reach)
    alone = ~np.isin(drifts.owners * stride + drifts.positions + 1, taken)
    positions = np.append(drifts.positions[alone] + 1, jumps[which])
    return Draws(
        drifts.n_draws,
        np.append(drifts.owners[alone], owners),
        positions,
        np.zeros(len(positions)),
        np.zeros_like(positions),
    )


def _smoothed(values: Floats) -> Floats:
    """Smooth exponentially, forwards and backwards."""
    memory = math.exp(-1.0 / max(len(values) / _SWINGS, 1.5))
    return np.asarray(
        filtfilt([1.0 - memory], [1.0, -memory], values, padlen=len(values) // 8)
    )
