"""Rows that repeat a measurement: filled forward, or from a sensor that is stuck."""

import math

import numpy as np

from sktime_cpt._io.series import Observations
from sktime_cpt._utils.arrays import Flags, Floats, Ints, equal_runs
from sktime_cpt._utils.robust import is_jump
from sktime_cpt._utils.warning import ModelWarning, warn

_FEWEST_READINGS = 20  # a series with fewer runs of equal values is a set point
_FEWEST_DISTINCT = 30  # values: with fewer, equal neighbours may be chance or by design
_LEAST_SHARE = 0.15  # of the readings: if so many repeat, all repeats are held ones
_FALSE_ALARM = 1e-4  # the chance that a sound sensor has a run that counts as stuck
_OFF_THE_BEAT = 0.12  # of a hold, and of the runs: months differ in length by less
_RARELY = 100  # runs, of which one may be cut short
_CROWD = 5  # times the usual rows at one time


def without_held_rows(
    series: Observations, advice: str, *, may_stick: bool = True
) -> Observations:
    """Count each held reading once, and say so.

    Unless the sensor `may_stick`, one long run of a value is taken as the truth.
    """
    is_held = _repeats(series.observed(series.given), may_stick=may_stick)
    if series.axis.times is not None and not series.axis.times.is_unique:
        is_held |= _crowds(series.observed(series.axis.times.to_numpy()))
    if not is_held.any():
        return series
    rows = series.positions(np.flatnonzero(is_held))
    warn(
        f"{len(rows)} rows of X, the first at {series.labels[rows[0]]}, only repeat a "
        "reading, as in a series that was filled forward or a sensor that is stuck. "
        f"Each reading counts once.{advice}",
        ModelWarning,
    )
    return series.without(rows)


def _repeats(values: Floats, *, may_stick: bool) -> Flags:
    """Mark the repeats that are neither chance nor the truth."""
    none = np.zeros(len(values), dtype=np.bool_)
    if not (values[1:] == values[:-1]).any():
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
    if len(distinct) <= _FEWEST_DISTINCT:
        return none
    # Otherwise a repeat comes by chance about as often as the readings take their
    # commonest value or move. Rain, or a machine that is off, rests in earnest.
    moves = np.abs(np.diff(readings)).astype(np.float32)
    is_inner = (codes > 0) & (codes < len(distinct) - 1)
    tallies = np.unique(moves, return_counts=True)[1], np.bincount(codes[is_inner])
    chance = max(tally.max() for tally in tallies) / len(moves)
    if np.mean(lengths[is_inner] > 1) > max(_LEAST_SHARE, 2 * chance):
        return np.asarray(into > 0)
    is_stuck = is_inner & may_stick & _are_stuck(lengths, codes, moves, chance)
    return np.asarray(np.repeat(is_stuck, lengths) & (into > 0))


def _are_stuck(lengths: Ints, codes: Ints, moves: np.ndarray, chance: float) -> Flags:
    """Mark the runs that are too long for chance, if each repeat has this `chance`.

    A value that repeats in its other runs too is likelier to. And a sensor sticks at
    a reading like any other: a run that begins with a jump is a level.
    """
    repeats, rows = (np.bincount(codes, w)[codes] - w for w in (lengths - 1, lengths))
    chances = np.maximum(
        repeats / np.maximum(rows, 1), max(chance, float(np.mean(lengths > 1)))
    )
    is_rare = (lengths - 1) * np.log(chances) < math.log(_FALSE_ALARM / len(lengths))
    return np.asarray(is_rare & ~is_jump(np.append(moves[0], moves)))


def _crowds(times: np.ndarray) -> Flags:
    """Mark the extra rows of a time that has far more than the others: its reruns."""
    starts, lengths = equal_runs(times)
    usual, into = np.median(lengths), np.arange(len(times)) - np.repeat(starts, lengths)
    return np.asarray(np.repeat(lengths > _CROWD * usual, lengths) & (into >= usual))
