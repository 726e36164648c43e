"""Brief outbreaks and outages: runs of outliers on one side of the mean."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri

from sktime_cpt._results.fit import Fit
from sktime_cpt._utils.arrays import TINY, Floats, Ints, equal_runs
from sktime_cpt._utils.robust import ROUNDING, beyond, fences, upper_size

_RAISED = 2.5  # standard deviations: a row beside an outlier joins its run from here
_SURROUNDINGS = 61  # rows, whose median spread an outbreak cannot inflate


class Episodes(NamedTuple):
    """An entry for each, in the rows and the units of X."""

    start: Ints
    stop: Ints
    peak: Floats  # the value that is farthest from the mean
    excess: Floats  # the sum of the values less their means


def find_episodes(fit: Fit) -> Episodes:
    """Return the runs to one side whose values are outlying, singly or together.

    An outbreak can pass for a brief spell of wide spread, and so not be set aside.
    The fences are therefore drawn again, with the spread of its surroundings; but not
    in a brief segment, which is reported as it is.
    """
    series, spread = fit.series, fit.baseline.spread
    if spread is None:
        return Episodes(*np.empty((2, 0), dtype=np.int64), *np.empty((2, 0)))
    spread = np.minimum(spread, median_filter(spread, _SURROUNDINGS, mode="mirror"))
    lengths = np.diff(fit.model.bounds)
    with np.errstate(over="ignore"):
        scores = series.observed(fit.residuals) / series.units.difference(1.0)
        scores = np.clip(scores / np.maximum(spread, TINY), -1e100, 1e100)
    scores[np.abs(scores * spread) < ROUNDING] = 0.0
    # The spread is that of the innovations. Correlated noise strays farther.
    scores /= max(upper_size(scores) / ndtri(0.95), 1.0)
    limits, is_long = fences(scores), np.repeat(2 * lengths > _SURROUNDINGS, lengths)
    is_outlier = beyond(scores, limits) & is_long
    is_outlier[fit.baseline.outliers] = True
    sides = np.sign(scores) * (is_outlier | (np.abs(scores) > _RAISED))
    starts, lengths = equal_runs(sides)
    # The z score of a run's mean, were all its values as correlated as neighbours.
    phi = max(float(fit.model.ar_pacf()[:1].sum()), 0.0)
    together = np.add.reduceat(scores, starts) / np.sqrt(
        lengths + phi * lengths * (lengths - 1)
    )
    is_episode = np.logical_or.reduceat(is_outlier, starts)
    is_episode |= beyond(together, limits) & is_long[starts]
    is_episode &= sides[starts] != 0
    starts, stops = starts[is_episode], (starts + lengths)[is_episode]
    values = series.observed(series.given)
    apart = values - series.observed(fit.parts.mean)
    runs = list(map(slice, starts, stops))
    peaks = np.array([values[run][np.abs(apart[run]).argmax()] for run in runs])
    excess = np.array([apart[run].sum() for run in runs])
    rows = series.positions(starts), series.positions(stops - 1) + 1
    return Episodes(*rows, peaks, excess)
