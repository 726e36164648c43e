"""What the adjustments did to each station's trend, and to the network's."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from sktime_cpt._estimators.homogenizer.iterations import Network
from sktime_cpt._io.series import standardise
from sktime_cpt._likelihood.averaged_regression import fit_posterior
from sktime_cpt._utils.arrays import TINY, Flags, Floats
from sktime_cpt._utils.robust import FEWEST_VALUES

_ALIGNING_ITERATIONS = 30
_OVERLOOKED = 0.1  # of the whole correction: breaks too small to find may lean its way
_UNSETTLED = 0.85  # of the gap to the free fit, as a standard error: it may be right


class Trends(NamedTuple):
    """Slopes per time step: of each station, and last of their mean."""

    before: Floats
    after: Floats
    error: float  # the standard error of the network's, after adjustment
    freedom: float
    free: float  # the network's, if no break is made to cancel
    adjusted: Floats  # the anomalies whose slopes are `after`
    steps: np.ndarray
    own_variances: Floats  # that the errors of its own shifts add to each slope

    def limits(self, confidence: float) -> Floats:
        """Return the network's interval, which is wider on the side of the free fit."""
        gaps = np.maximum(np.array([-1, 1]) * (self.free - self.after[-1]), 0.0)
        level = (1 + confidence) / 2
        own = stdtrit(self.freedom, level) * self.error
        margins = np.hypot(own, ndtri(level) * _UNSETTLED * gaps)
        return np.asarray(self.after[-1] + np.array([-1, 1]) * margins)

    def climate_limits(self, confidence: float) -> Floats:
        """Return every slope's interval, from the weather and from the adjustments."""
        weather = np.array(
            [_margin(row, self.steps, confidence) for row in self.adjusted]
        )
        own = ndtri((1 + confidence) / 2) ** 2 * self.own_variances
        shared = (self.limits(confidence) - self.after[-1])[:, None]
        return self.after + np.sqrt(weather**2 + own + shared**2) * [[-1], [1]]


def _margin(values: Floats, steps: np.ndarray, confidence: float) -> float:
    """Return half the width of the interval of a line's slope, in AR noise."""
    values, steps = values[~np.isnan(values)], steps[~np.isnan(values)]
    if len(values) < FEWEST_VALUES or not (span := np.ptp(steps)):
        return np.nan
    standard, units = standardise(values)
    columns = np.column_stack([np.ones(len(steps)), (steps - steps.mean()) / span])
    limits = fit_posterior(columns, standard, None).mixture.interval(confidence)[:, 1]
    return float(units.difference(np.ptp(limits)) / span / 2)


def measure_trends(network: Network, steps: np.ndarray) -> Trends:
    """Return the trends of the anomalies, without and with the breaks.

    The error has three parts: how far the trend moves as each station is left out (the
    jackknife), the errors of the shifts, and the correction that may be missing.
    """
    fit, every = network.fit, network.references.anomalies
    anomalies = every.copy()  # without what a copy repeats of its original
    for copy, original in network.copies.items():
        anomalies[copy, ~np.isnan(every[original])] = np.nan
    raw, adjusted, free = (
        _aligned(anomalies - levels)
        for levels in (0.0, fit.levels, network.free.levels)
    )
    tables = [
        np.vstack([own, _mean(aligned)])
        for own, aligned in ((every, raw), (every - fit.levels, adjusted))
    ]
    before, after = (_slopes(table, steps) for table in tables)
    present = ~np.isnan(anomalies)
    weights = _weights(present, steps)
    rows = np.concatenate(fit.breaks)
    drift_weights = fit.drift_weights(fit.shifts) * ~network.is_documented
    owners = np.repeat(np.arange(len(present)), [len(own) for own in fit.breaks])
    # Slight breaks may be drift. Removing them hides how far the stations disagree.
    slight = np.zeros_like(anomalies)
    slight[owners, rows] = drift_weights * fit.shifts
    drifting = _aligned(adjusted + slight.cumsum(axis=1))
    counts = present.sum(axis=0)
    apart = (drifting - _mean(drifting)) * counts / np.maximum(counts - 1, 1)
    pulls = np.nansum(weights * apart, axis=1)
    variance = pulls @ pulls
    leverage = -np.cumsum(weights, axis=1)  # of a step after each row, on the slope
    effects = leverage[owners, rows - 1]
    variance += (
        fit.variance_of(effects) + (effects @ (fit.shifts - fit.free_shifts)) ** 2
    )
    # The fewer stations see a break, the likelier it is to be laid on the wrong one.
    # And a slight one may be only drift.
    chances = 0.5 / fit.witnesses[rows] + drift_weights
    variance += (effects * fit.shifts) ** 2 @ chances
    variance += (_OVERLOOKED * (after[-1] - before[-1])) ** 2
    # The stations that count, by Satterthwaite's rule: old ones count for the most.
    shares = np.sum(leverage**2, axis=1) + 1e-100
    freedom = float(shares.sum() ** 2 / (shares @ shares))
    uncancelled = float(_slopes(_mean(free)[None], steps)[0])
    # A step after a row moves its own station's slope by that row's leverage there.
    times = np.where(np.isnan(every), np.nan, steps)
    times = np.nan_to_num(times - _mean(times, axis=1)[:, None])
    pulls = (times.cumsum(axis=1) / (np.sum(times**2, axis=1) + TINY)[:, None])[
        owners, rows - 1
    ]
    own: np.ndarray = np.bincount(owners, pulls**2 * fit.variances(), len(after))
    error = float(np.sqrt(variance))
    return Trends(before, after, error, freedom, uncancelled, tables[1], steps, own)


def _weights(present: Flags, steps: np.ndarray) -> Floats:
    """Return the weight of each value in the slope of the aligned stations' mean."""
    counts = present.sum(axis=0)
    centred = (counts > 0) * (steps - np.average(steps, weights=(counts > 0) + TINY))
    wanted = centred / (centred @ centred or 1.0)  # each row's whole weight
    weights = np.where(present, 0.0, np.nan)
    for _ in range(_ALIGNING_ITERATIONS):
        weights += (wanted - np.nansum(weights, axis=0)) / np.maximum(counts, 1)
        weights -= _mean(weights, axis=1)[:, None]  # a station's level has no say
    return np.nan_to_num(weights)


def _mean(table: Floats, axis: int = 0) -> Floats:
    """Return the means over what is present, and NaN where nothing is."""
    counts = np.count_nonzero(~np.isnan(table), axis=axis)
    return np.asarray(np.nansum(table, axis=axis) / np.where(counts, counts, np.nan))


def _aligned(anomalies: Floats) -> Floats:
    """Level the stations with one another over the years that they share.

    Otherwise one that opened in warm years would count those as its normal.
    """
    for _ in range(_ALIGNING_ITERATIONS):
        offsets = _mean(anomalies - _mean(anomalies), axis=1)
        anomalies = anomalies - offsets[:, None]
    return anomalies


def _slopes(table: Floats, steps: np.ndarray) -> Floats:
    """Return each row's least squares slope."""
    times = np.where(np.isnan(table), np.nan, steps)
    times -= _mean(times, axis=1)[:, None]
    squares = _mean(times * times, axis=1)
    return np.asarray(_mean(times * table, axis=1) / np.where(squares, squares, np.nan))
