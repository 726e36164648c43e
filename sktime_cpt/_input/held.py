"""Rows that repeat a measurement, since nothing new was measured."""

import numpy as np

from sktime_cpt._base.arrays import Flags, Floats, equal_runs
from sktime_cpt._base.warning import ModelWarning, warn
from sktime_cpt._input.series import Observations

_FEWEST_READINGS = 20  # a series with fewer runs of equal values is a set point
_FEWEST_DISTINCT = 30  # values: with fewer, equal neighbours may be chance or by design
_LEAST_SHARE = 0.15  # of the rows: fewer repeats do no harm
_OFF_THE_BEAT = 0.12  # of a hold, and of the runs: months differ in length by less
_RARELY = 100  # runs, of which one may be cut short
_CROWD = 5  # times the usual rows at one time


def without_held_rows(series: Observations) -> Observations:
    """Count each held reading once, and say so."""
    is_held = _repeats(series.observed(series.given))
    if series.axis.times is not None and not series.axis.times.is_unique:
        is_held |= _crowds(series.observed(series.axis.times.to_numpy()))
    if not is_held.any():
        return series
    rows = series.positions(np.flatnonzero(is_held))
    warn(
        f"{len(rows)} rows of X, the first at {series.labels[rows[0]]}, only repeat a "
        "reading, as in a series that was filled forward. Each reading counts once. "
        "With distribution='gaussian', every row does.",
        ModelWarning,
    )
    return series.without(rows)


def _repeats(values: Floats) -> Flags:
    """Mark the repeats that are neither chance nor the truth."""
    none = np.zeros(len(values), dtype=np.bool_)
    if np.count_nonzero(values[1:] == values[:-1]) < _LEAST_SHARE * len(values):
        return none
    starts, lengths = equal_runs(values)
    readings = values[starts]
    distinct, codes = np.unique(readings, return_inverse=True)
    if len(starts) < _FEWEST_READINGS or len(distinct) <= 2:
        return none
    into = np.arange(len(values)) - np.repeat(starts, lengths)
    # Readings on a steady beat: a run of three holds is three readings that agree.
    hold = np.sort(lengths[1:-1])[len(lengths) // _RARELY]
    hold = np.median(lengths[lengths < 1.5 * hold])
    counts = np.maximum(np.rint(lengths / hold), 1.0)
    if (
        hold > 1
        and np.mean(abs(lengths / hold - counts) > _OFF_THE_BEAT) < _OFF_THE_BEAT
    ):
        each = np.repeat(np.ceil(lengths / counts), lengths)
        return np.asarray(into % each > 0)
    # Otherwise the readings must be fine. Coarse ones repeat by chance about as often
    # as they take their commonest value or move. Rain rests on its floor in earnest.
    moves = np.abs(np.diff(readings)).astype(np.float32)
    is_inner = (codes > 0) & (codes < len(distinct) - 1)
    tallies = np.unique(moves, return_counts=True)[1], np.bincount(codes[is_inner])
    chance = max(tally.max() for tally in tallies) / len(moves)
    share = np.mean(lengths[is_inner] > 1)
    is_held = len(distinct) > _FEWEST_DISTINCT and share > max(_LEAST_SHARE, 2 * chance)
    return into > 0 if is_held else none


def _crowds(times: np.ndarray) -> Flags:
    """Mark the extra rows of a time that has far more than the others: its reruns."""
    starts, lengths = equal_runs(times)
    usual, into = np.median(lengths), np.arange(len(times)) - np.repeat(starts, lengths)
    return np.asarray(np.repeat(lengths > _CROWD * usual, lengths) & (into >= usual))
