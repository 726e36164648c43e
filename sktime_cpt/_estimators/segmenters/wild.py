"""Wild binary segmentation."""

import math

import numpy as np
from scipy.special import ndtri

from sktime_cpt._estimators.base.detector import Split
from sktime_cpt._estimators.segmenters.base import Segmenter, Splitter
from sktime_cpt._preprocessing.noise.whitening import Whitened
from sktime_cpt._search.scans.cusum import IntervalScanner
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import check_integer, check_number
from sktime_cpt._utils.params import MAX_INTERVALS, OrderLike, Seed, check_seed


class WildBinarySegmentation(Segmenter):
    """Find several shifts by the largest CUSUM over many random intervals.

    Short intervals isolate shifts that hide each other from `BinarySegmentation`. The
    cost is more false alarms.

    Parameters
    ----------
    threshold_scale : float, default=1.3
        A split needs a standardised CUSUM above this times ``sqrt(2 ln N)``.
    n_intervals : int, default=5000
        The number of random intervals.
    {order, noise_estimator, min_segment_length, max_changepoints}
    {distribution, nan_policy, random_state}

    Attributes
    ----------
    split_statistics_ : ndarray of shape (n_changes,)
        The strength of each change, in standard deviations.
    changepoints_ : ndarray of shape (n_changes,)
        The first row of each new level. The attributes that every detector has are
        listed under `PenalizedGA`.

    Notes
    -----
    {own_noise}

    References
    ----------
    {fryzlewicz, shi}

    Examples
    --------
    >>> from sktime_cpt import WildBinarySegmentation, datasets
    >>> WildBinarySegmentation().fit_predict(datasets.load_nile())
    array([28])
    """

    def __init__(
        self,
        *,
        threshold_scale: float = 1.3,
        n_intervals: int = 5000,
        order: OrderLike = "auto",
        noise_estimator: str = "robust",
        min_segment_length: int = 5,
        max_changepoints: int | None = None,
        distribution: str = "auto",
        nan_policy: str = "raise",
        random_state: Seed = 0,
    ) -> None:
        self.threshold_scale = threshold_scale
        self.n_intervals = n_intervals
        self.order = order
        self.noise_estimator = noise_estimator
        self.min_segment_length = min_segment_length
        self.max_changepoints = max_changepoints
        self.distribution = distribution
        self.nan_policy = nan_policy
        self.random_state = random_state

    def _make_splitter(self, whitened: Whitened, min_length: int) -> Splitter:
        scale = check_number("threshold_scale", self.threshold_scale, 0)
        count = check_integer("n_intervals", self.n_intervals, 0, MAX_INTERVALS)
        size = len(whitened.values)
        threshold = scale * math.sqrt(2.0 * math.log(size))
        residuals = whitened.scaled()
        if self.noise_estimator != "robust":
            residuals = residuals / _difference_scale(residuals)
        scanner = IntervalScanner(residuals, min_length, threshold)
        drawn = check_seed(self.random_state).integers(0, size, (count, 2))
        intervals = np.sort(drawn, axis=1) + np.array([0, 1])
        intervals = intervals[np.argsort(intervals[:, 0], kind="stable")]
        starts, stops = intervals.T.copy()
        positions, strengths = scanner.scan(intervals)

        def split(start: int, stop: int) -> Split | None:
            own = scanner.scan(np.array([[start, stop]], dtype=np.int64))
            position, strength = int(own[0][0]), float(own[1][0])
            inside = np.arange(*np.searchsorted(starts, [start, stop]))
            inside = inside[stops[inside] <= stop]
            if len(inside) and strengths[inside].max() > strength:
                best = inside[strengths[inside].argmax()]
                position, strength = int(positions[best]), float(strengths[best])
            obvious = whitened.obvious.between(start, stop, min_length)
            if len(obvious.positions):
                distances = np.abs(start + obvious.positions - position)
                best = distances.argmin() if strength else obvious.reductions.argmax()
                position = start + int(obvious.positions[best])
                strength = max(strength, math.sqrt(obvious.reductions[best]))
            return Split(0.0, strength, position) if strength > threshold else None

        return split


def _difference_scale(residuals: Floats) -> float:
    """Return MAD(differences) / sqrt(2), or their root mean square if most are tied."""
    differences = np.diff(residuals) / math.sqrt(2.0)
    deviations = np.abs(differences - np.median(differences))
    median, upper = np.quantile(deviations, [0.5, 0.95]) / ndtri([0.75, 0.975])
    if median > max(0.2 * upper, 1e-9):
        return float(median)
    return math.sqrt(np.mean(differences**2)) or 1.0
