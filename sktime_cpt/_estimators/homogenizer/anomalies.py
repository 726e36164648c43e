"""Takes the seasons and the outliers out of a network, before breaks are looked for."""

import numpy as np
import pandas as pd

from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.homogenizer.joint import References
from sktime_cpt._estimators.homogenizer.neighbours import clipped
from sktime_cpt._io.times.clock import WEEK, Clock
from sktime_cpt._preprocessing.seasons.cycle import Cycle
from sktime_cpt._preprocessing.seasons.periods import calendar_cycles
from sktime_cpt._utils.arrays import TINY, Floats
from sktime_cpt._utils.robust import upper_size, without_spikes
from sktime_cpt._utils.warning import held_warnings

_HARMONICS = 4  # of a season that is too long for a mean at each phase
_VALUES_A_COEFFICIENT = 3  # a shorter record keeps its season
_OUTLIER = 3.0  # upper sizes from the running median: five deviations
_PASSES = 3
_FEWEST_VALUES = 10


def seasonal_columns(values: Floats, clock: Clock) -> Floats:
    """Return a constant and the columns of the calendar's seasons, or the data's."""
    if clock.seconds:
        week = clock.in_steps(WEEK)  # weather keeps no week
        cycles = [one for one in calendar_cycles(clock, None) if one.length != week]
    else:
        periods = _periods_of_the_mean(values, clock)
        cycles = [Cycle(period, period, clock.steps, None) for period in periods]
    counts = (None if c.is_short else min(_HARMONICS, c.most_harmonics) for c in cycles)
    columns = [c.term(count).columns() for c, count in zip(cycles, counts, strict=True)]
    return np.column_stack([np.ones(len(clock.steps)), *columns])


def _periods_of_the_mean(values: Floats, clock: Clock) -> tuple[float, ...]:
    table = pd.DataFrame(values.T, clock.steps)
    mean = (table - table.median()).median(axis=1).dropna()
    if len(mean) < _FEWEST_VALUES or not clock.is_regular:
        return ()
    with held_warnings():  # only the periods are of interest
        fitted = AutoDetector(log=False).fit(mean)
    return fitted.periods_  # type: ignore[no-any-return]


def seasons_of(values: Floats, columns: Floats) -> Floats:
    """Return each station's mean and season, by least squares on its clipped values."""
    fitted = np.zeros_like(values)
    for station, row in enumerate(values):
        present = ~np.isnan(row)
        if present.sum() >= _VALUES_A_COEFFICIENT * columns.shape[1]:
            own, middle = columns[present], np.median(row[present])
            target = clipped(row[None, present] - middle)[0]
            gram = own.T @ own + 1e-6 * np.eye(own.shape[1])
            fitted[station] = middle + columns @ np.linalg.solve(gram, target @ own)
        elif present.any():
            fitted[station] = np.median(row[present])
    return fitted


def without_outliers(references: References, levels: Floats) -> References:
    """Leave out the values that stand apart from their reference.

    An outlier shows in its neighbours' differences too, so the worst goes first.
    """
    weights = references.weights
    for _ in range(_PASSES):
        scores = np.array([_scores(row) for row in references.differences(levels)])
        is_outlier = scores > _OUTLIER
        for station in np.flatnonzero(is_outlier.any(axis=1)):
            others = weights.indices[slice(*weights.indptr[station : station + 2])]
            is_outlier[station] &= scores[station] >= scores[others].max(axis=0)
        if not is_outlier.any():
            break
        anomalies = np.where(is_outlier, np.nan, references.anomalies)
        references = References(anomalies, weights)
    return references


def _scores(row: Floats) -> Floats:
    scores, present = np.zeros(len(row)), ~np.isnan(row)
    if present.sum() >= _FEWEST_VALUES:
        apart = np.abs(row[present] - without_spikes(row[present]))
        scores[present] = apart / (upper_size(apart) + 1e-9 * apart.max() + TINY)
    return scores
