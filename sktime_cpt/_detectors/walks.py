"""Changes in a series that wanders, found in its differences.

A change of drift is a mean shift among them, a jump is a lone outlier, and a spike is
two outliers that cancel.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.signal import filtfilt

from sktime_cpt._base.arrays import Floats, Ints, as_bounds, inner
from sktime_cpt._base.params import Order
from sktime_cpt._detectors.base import Limits
from sktime_cpt._input.series import Series, read_series, standardise
from sktime_cpt._likelihood.lines import Lines, fit_lines
from sktime_cpt._likelihood.regression import Design
from sktime_cpt._noise.treatment import Treatment
from sktime_cpt._posterior.averaging import average_series
from sktime_cpt._posterior.draws import Draws
from sktime_cpt._posterior.prior import KINDS
from sktime_cpt._posterior.segments import FLAT
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.problem import Problem

_JUMP_SIZE = 10.0  # the scale of a jump, in deviations of a difference
_SWINGS = 60  # about this many swings of the walk are followed by the fitted mean


class Walk(NamedTuple):
    """A walk, in the units of its treatment's series."""

    treatment: Treatment
    lines: Lines  # the drifts and the jumps
    swings: Floats  # what the walk adds to them, smoothed
    kinds: Ints
    draws: Draws
    jump_errors: Floats


def may_wander(values: Floats, times: Floats) -> bool:
    """Tell whether the series strays from a line for long enough to be a walk."""
    size = len(values)
    if size < 15:
        return False
    rest = values - fit_lines(values, times, np.array([0, size])).mean(times)
    rises = np.diff(rest)
    # One less the autocorrelation, which is below 25 / N for all but a rare walk. Noise
    # on top of the walk raises it.
    return inner(rises, rises) < 2.0 * inner(rest, rest) * min(0.4, 0.02 + 40.0 / size)


def find_walk(
    series: Series,
    values: Floats,
    times: Floats,
    limits: Limits,
    treat: Callable[..., Treatment],
    rng: np.random.Generator,
) -> Walk:
    """Explain `values`, the series tamed and less its season, as a walk."""
    size, run = len(values), limits.min_length
    gaps = np.maximum(np.diff(times), 1.0)
    rises = read_series(np.diff(values) / gaps, "raise")
    treated = treat(rises, run)
    order = limits.order and Order(max(sum(limits.order) - 1, 0))
    problem = Problem(treated.values, Design(), order, MBIC(), *limits[1:])
    drifts = average_series(problem, times[1:], [FLAT], run, rng)
    usual = treated.series.units.level(treated.series.values)
    scale = np.ones(size - 1) if treated.scale is None else treated.scale
    errors = treated.series.units.difference(scale) * np.sqrt(gaps)
    excess = np.zeros(size - 1)
    excess[treated.outliers] = ((rises.raw - usual) * gaps)[treated.outliers]
    spikes, jumps, sizes = _sort_out(excess, treated.outliers, run)
    chances = _jump_chances(sizes / errors[jumps - 1], treated.series.values / scale)

    bends = drifts.changes + 1
    sure = chances > 0.5
    changes, kinds = _merge(bends, jumps[sure], np.abs(sizes[sure]), limits)
    bounds = as_bounds(changes, size)
    heights = np.zeros(size)
    heights[jumps] = sizes
    steps = np.append(0.0, np.cumsum(heights[changes]))
    turns = np.append(0, changes[kinds > 0] - 1)
    slopes = np.add.reduceat(usual * gaps, turns) / np.add.reduceat(gaps, turns)
    slopes = slopes[np.append(0, np.cumsum(kinds > 0))]
    origins = times[bounds[:-1]]
    climbs = np.append(0.0, np.cumsum(slopes[:-1] * np.diff(origins)))
    lines = Lines(bounds, origins, climbs + steps, slopes)

    treatment, unit = _cleaned(series, values, spikes, errors)
    rest = np.interp(
        times, np.delete(times, spikes), np.delete(values - lines.mean(times), spikes)
    )
    lines = lines._replace(heights=lines.heights * unit, slopes=slopes * unit)
    draws = _with_jumps(drifts.draws, jumps, chances, limits, rng)
    return Walk(
        treatment,
        lines,
        _smoothed(rest) * unit,
        kinds,
        draws,
        errors[changes - 1] * unit,
    )


def _sort_out(excess: Floats, outliers: Ints, run: int) -> tuple[Ints, Ints, Floats]:
    """Group the outlying differences; return the spikes' rows, and the jumps and sizes."""
    spikes, jumps, sizes = [], [], []
    groups = np.split(outliers, np.flatnonzero(np.diff(outliers) >= run) + 1)
    for group in groups if len(outliers) else []:
        net, largest = excess[group].sum(), group[np.abs(excess[group]).argmax()]
        if abs(net) < 0.5 * abs(excess[largest]):
            if group[-1] - group[0] < run:
                spikes += range(group[0] + 1, group[-1] + 1)
        elif largest in (0, len(excess) - 1):  # one value at an end may be either
            spikes.append(largest and largest + 1)
        else:
            jumps.append(largest + 1)
            sizes.append(net)
    return (
        np.array(spikes, dtype=np.int64),
        np.array(jumps, dtype=np.int64),
        np.array(sizes),
    )


def _jump_chances(scores: Floats, usual: Floats) -> Floats:
    """Weigh a jump, of which a series has about one, against the differences' own tail."""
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
    )


def _cleaned(
    series: Series, values: Floats, spikes: Ints, errors: Floats
) -> tuple[Treatment, float]:
    """Return the series with its spikes bridged, and the size in it of a unit of `values`."""
    if not len(spikes):
        return Treatment.none(series), 1.0
    raw, tamed = series.observed(series.raw).copy(), series.tamed()
    kept = np.delete(np.arange(len(raw)), spikes)
    ends = kept[[tamed[kept].argmin(), tamed[kept].argmax()]]
    bridged = (tamed - values)[spikes] + np.interp(spikes, kept, values[kept])
    rise = np.ptp(tamed[ends]) or 1.0
    raw[spikes] = raw[ends[0]] + (bridged - tamed[ends[0]]) / rise * np.ptp(raw[ends])
    cleaned, units = standardise(raw)
    unit = float(np.ptp(cleaned[ends]) / rise)
    scale = np.append(errors[0], errors) * unit
    return Treatment(
        series._replace(values=cleaned, units=units), cleaned, spikes, scale
    ), unit


def _smoothed(values: Floats) -> Floats:
    """Smooth exponentially, forwards and backwards."""
    memory = math.exp(-1.0 / max(len(values) / _SWINGS, 1.5))
    return np.asarray(
        filtfilt([1.0 - memory], [1.0, -memory], values, padlen=len(values) // 8)
    )
