"""What the adjustments did to each station's trend, and to the network's."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats
from sktime_cpt._network.joint import JointFit

_ALIGNING_TURNS = 30
_OVERLOOKED = 0.1  # of the whole correction: breaks too small to find may lean its way


class Trends(NamedTuple):
    """Slopes per time step: of each station, and last of their mean."""

    before: Floats
    after: Floats
    error: float  # the standard error of the network's, after adjustment
    freedom: int


def measure_trends(anomalies: Floats, steps: np.ndarray, fit: JointFit) -> Trends:
    """Return the trends of [station, row] anomalies, without and with the fit's breaks.

    The error has three parts: how far the trend moves as each station is left out (the
    jackknife), the doubt about the shifts, and the correction that may be missing.
    """
    raw, adjusted = _aligned(anomalies), _aligned(anomalies - fit.levels)
    before, after = (
        _slopes(np.vstack([one, _mean(one)]), steps) for one in (raw, adjusted)
    )
    present = ~np.isnan(adjusted)
    counts, used = present.sum(axis=0), present.any(axis=1)
    means, n_used = _mean(adjusted), max(int(used.sum()), 2)
    pulls = np.nan_to_num(means - adjusted[used]) / np.maximum(counts - 1, 1)
    variance = (
        (n_used - 1) * np.var(_slopes(means + pulls, steps)) if used.any() else np.nan
    )
    # The network's slope is a weighted sum of its values, and so of the shifts.
    centred = np.where(
        counts, steps - np.average(steps, weights=(counts > 0) + 1e-300), 0.0
    )
    weights = np.cumsum((centred / (centred @ centred or 1.0))[::-1])[::-1]
    rows = np.concatenate(fit.breaks)
    effects = weights[rows] / fit.witnesses[rows]
    variance += (
        fit.variance_of(effects) + (effects @ (fit.shifts - fit.free_shifts)) ** 2
    )
    # The fewer stations see a break, the likelier it is to be laid on the wrong one.
    # And a slight one may be only drift.
    chances = 0.5 / fit.witnesses[rows] + fit.doubts(fit.shifts)
    variance += (effects * fit.shifts) ** 2 @ chances
    variance += (_OVERLOOKED * (after[-1] - before[-1])) ** 2
    return Trends(before, after, float(np.sqrt(variance)), n_used - 1)


def _mean(table: Floats, axis: int = 0) -> Floats:
    """Return the means over what is present, and NaN where nothing is."""
    counts = np.count_nonzero(~np.isnan(table), axis=axis)
    return np.asarray(np.nansum(table, axis=axis) / np.where(counts, counts, np.nan))


def _aligned(anomalies: Floats) -> Floats:
    """Level the stations with one another over the years that they share.

    Otherwise one that opened in warm years would count those as its normal.
    """
    for _ in range(_ALIGNING_TURNS):
        offsets = _mean(anomalies - _mean(anomalies), axis=1)
        anomalies = anomalies - offsets[:, None]
    return anomalies


def _slopes(table: Floats, steps: np.ndarray) -> Floats:
    """Return each row's least squares slope."""
    times = np.where(np.isnan(table), np.nan, steps)
    times -= _mean(times, axis=1)[:, None]
    squares = _mean(times * times, axis=1)
    return np.asarray(_mean(times * table, axis=1) / np.where(squares, squares, np.nan))
