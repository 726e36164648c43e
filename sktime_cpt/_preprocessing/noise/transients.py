"""Recognises steps that were whitened before they reached us.

Whitening makes the first value after a step overshoot the new level, or fall short of
it. That value marks the change exactly, but under independent noise it would pass for a
short segment of its own.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.model import Model, fit_means
from sktime_cpt._preprocessing.noise.large_shifts import Shifts, rate_changes
from sktime_cpt._search.scans.cusum import weighted_cusum
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.params import Order

_REACH = 10  # values on either side that give the levels
_LEAP = 5.0  # standard deviations from the old level
_STRAY = 3.0  # and from the new one
_PLAUSIBLE = 10.0  # how far the squared CUSUM at it may be below its peak nearby


def absorb_transients(values: Floats, pilot: Model) -> tuple[Model, Shifts]:
    """Refit an independent-noise pilot with such values levelled; rate its changes."""
    size, deviation = len(values), math.sqrt(pilot.variance)
    if size < 3 * _REACH or pilot.is_exact:
        return pilot, rate_changes(pilot)
    positions, levels, leaps = _find(values / deviation, pilot.bounds)
    if not len(positions):
        return pilot, rate_changes(pilot)
    levelled = values.copy()
    levelled[positions] = levels * deviation
    nearby = (positions[:, None] + np.arange(-_REACH, _REACH + 1)).ravel()
    loose = np.isin(pilot.changepoints, nearby)
    changes = np.union1d(pilot.changepoints[~loose], positions)
    model = fit_means(levelled, Order(0), changes)
    shifts = rate_changes(model)
    shifts.reductions[np.searchsorted(changes, positions)] += leaps**2
    return model, shifts


def restore_transients(series: Observations, values: Floats, scale: Floats) -> Floats:
    """Return the Gaussianised series with the transients put back."""
    if len(values) < 3 * _REACH:
        return values
    # A pilot that sees the transients finds the noise somewhat larger.
    deviation = 1.2 * math.sqrt(np.mean(scale**2))
    given = series.units.standardised(series.observed(series.raw))
    given = np.clip(given, -1e6, 1e6) / deviation
    positions, levels, _ = _find(given, np.flatnonzero(np.abs(np.diff(given)) > _LEAP))
    restored = values.copy()
    for position, level in zip(positions.tolist(), levels, strict=True):
        after = np.median(values[position + 1 : position + 1 + _REACH])
        restored[position] = after + (given[position] - level) * deviation
    return restored


def _find(values: Floats, bounds: Ints) -> tuple[Ints, Floats, Floats]:
    """Return the transients near `bounds`, the level after each, and its leap."""
    near = bounds[:, None] + np.arange(-_REACH, _REACH + 1)
    positions = np.unique(np.clip(near, 3, len(values) - 4))
    positions = positions[np.abs(values[positions] - values[positions - 1]) > _STRAY]
    padded = np.pad(values, _REACH, constant_values=np.nan)
    windows = sliding_window_view(padded, 2 * _REACH + 1)[positions]
    found = []
    for position, window in zip(positions.tolist(), windows, strict=True):
        old, new = (one[~np.isnan(one)] for one in (window[:_REACH], window[-_REACH:]))
        before, after = float(np.median(old)), float(np.median(new))
        leap = (values[position] - before) * np.sign(after - before)
        if leap < _LEAP or abs(values[position] - after) < _STRAY:
            continue
        curve = weighted_cusum(np.concatenate([old, [after], new]))
        is_lone = max(abs(old[-1] - before), abs(new[0] - after)) < _LEAP
        if is_lone and curve[len(old) - 1] > max(curve.max() - _PLAUSIBLE, 4.0):
            found.append((position, after, leap))
    table = np.array(found).reshape(-1, 3)
    return table[:, 0].astype(np.int64), table[:, 1], table[:, 2]
