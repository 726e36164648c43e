"""CUSUM tests on the raw series, scaled by its long-run variance."""

import numpy as np

from sktime_cpt._base.arrays import Floats, as_bounds
from sktime_cpt._base.params import Order, check_choice, is_integer, refuse
from sktime_cpt._detectors.cusum_tests import SummedSquares
from sktime_cpt._detectors.single_change import Scanned, SingleChangeTest
from sktime_cpt._input.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import LEAST_VARIANCE, fit_model
from sktime_cpt._noise.long_run import choose_bandwidth, long_run_variance
from sktime_cpt._noise.noise import Whitened
from sktime_cpt._noise.obvious import Shifts, find_obvious_shift
from sktime_cpt._scans.cusum import cusum
from sktime_cpt._scans.laws import Kolmogorov, Law


class _RawTest(SingleChangeTest):
    """A test that rescales the series instead of whitening it."""

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        bandwidth: int | str = "auto",
        noise_estimator: str = "robust",
        distribution: str = "auto",
        nan_policy: str = "raise",
    ) -> None:
        self.alpha = alpha
        self.bandwidth = bandwidth
        self.noise_estimator = noise_estimator
        self.distribution = distribution
        self.nan_policy = nan_policy

    def _checked_bandwidth(self, size: int) -> int | None:
        if size < Order(1).min_samples:
            raise ValueError(
                f"X is too short: it has {size} samples (n_samples={size}) and at "
                f"least {Order(1).min_samples} are needed."
            )
        if isinstance(self.bandwidth, str) and self.bandwidth == "auto":
            return None
        if is_integer(self.bandwidth) and 0 <= int(self.bandwidth) < size:
            return int(self.bandwidth)
        allowed = f"'auto' or an integer from 0 to n_samples - 1 = {size - 1}"
        raise refuse("bandwidth", allowed, self.bandwidth)

    def _scan_series(self, series: Observations) -> Scanned:
        values = series.values
        check_choice("noise_estimator", self.noise_estimator, ("robust", "null"))
        bandwidth = self._checked_bandwidth(len(values))
        order, shift = find_obvious_shift(values, None)
        if self.noise_estimator == "null":
            shift = Shifts.none()
        bounds = as_bounds(shift.positions, len(values))
        residuals = fit_model(values, Design(), bounds, Order(0)).residuals
        if bandwidth is None:
            bandwidth = choose_bandwidth(residuals)
        variance = max(long_run_variance(residuals, bandwidth), LEAST_VARIANCE)
        whitened = Whitened(Noise.autoregressive(np.empty(0)), variance, values, shift)
        curve = self._checked_scan(whitened.scaled())
        return Scanned(whitened, curve, order, {"bandwidth_": bandwidth})


class CUSUMTest(_RawTest):
    """Test for one shift by the largest CUSUM of the raw series.

    It needs no noise model, but holds its level less well than `CUSUMzTest` when the
    autocorrelation is strong.

    Parameters
    ----------
    alpha : float, default=0.05
        The level of the test.
    bandwidth : int or "auto", default="auto"
        The number of lags in the Bartlett estimate of the long-run variance. "auto"
        uses Andrews's rule.
    noise_estimator : {"robust", "null"}, default="robust"
        "null" takes that variance about the overall mean. "robust" takes it about the
        two means if one shift is obvious.
    distribution : {"auto", "gaussian"}, default="auto"
        "auto" allows for outliers, heavy tails, ties and uneven spread where the series
        shows them. "gaussian" takes the series as it is, as the paper's estimators do.
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" leaves missing values out. Positions still count every row.

    Attributes
    ----------
    statistic_, pvalue_, critical_value_, location_
        See `SingleChangeTest`, which also says what else is stored.
    bandwidth_ : int
        The number of lags used.
    noise_variance_ : float
        The long-run variance. No noise model is fitted for the test, so `order_` is 0.

    Examples
    --------
    >>> from sktime_cpt import CUSUMTest, datasets
    >>> test = CUSUMTest(bandwidth=0, noise_estimator="null").fit(datasets.load_nile())
    >>> round(test.statistic_, 2), test.location_
    (2.97, 28)
    """

    _curve_name = "|CUSUM|"

    def scan(self, residuals: Floats) -> Floats:
        """Return the absolute CUSUM; see `SingleChangeTest.scan`."""
        return cusum(residuals)

    def limit_law(self, n_samples: int) -> Law:
        """Return Kolmogorov's law; see `SingleChangeTest.limit_law`."""
        return Kolmogorov()


class SCUSUMTest(_RawTest, SummedSquares):
    """Test for one shift by the summed squared CUSUM of the raw series.

    It needs no noise model, but holds its level less well than `SCUSUMzTest` when the
    autocorrelation is strong.

    Parameters
    ----------
    alpha : float, default=0.05
        The level of the test.
    bandwidth : int or "auto", default="auto"
        The number of lags in the Bartlett estimate of the long-run variance. "auto"
        uses Andrews's rule.
    noise_estimator : {"robust", "null"}, default="robust"
        "null" takes that variance about the overall mean. "robust" takes it about the
        two means if one shift is obvious.
    distribution : {"auto", "gaussian"}, default="auto"
        "auto" allows for outliers, heavy tails, ties and uneven spread where the series
        shows them. "gaussian" takes the series as it is, as the paper's estimators do.
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" leaves missing values out. Positions still count every row.

    Attributes
    ----------
    statistic_, pvalue_, critical_value_, location_
        See `SingleChangeTest`, which also says what else is stored.
    bandwidth_ : int
        The number of lags used.
    noise_variance_ : float
        The long-run variance. No noise model is fitted for the test, so `order_` is 0.

    Examples
    --------
    >>> from sktime_cpt import SCUSUMTest, datasets
    >>> test = SCUSUMTest(bandwidth=0, noise_estimator="null").fit(datasets.load_nile())
    >>> round(test.statistic_, 2), test.location_
    (2.53, 28)
    """
