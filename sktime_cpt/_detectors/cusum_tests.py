"""The CUSUM tests, of the whitened series and of the raw one."""

from scipy.stats import kstwobign

from sktime_cpt._base.arrays import Floats, inner
from sktime_cpt._base.checks import check_choice, is_integer, refuse
from sktime_cpt._base.params import Order, OrderLike, check_crop
from sktime_cpt._detectors.single_change import Scanned, SingleChangeTest
from sktime_cpt._input.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.long_run import choose_bandwidth, long_run_variance
from sktime_cpt._likelihood.model import LEAST_VARIANCE, fit_means
from sktime_cpt._noise.noise import Whitened
from sktime_cpt._noise.obvious import Shifts, find_obvious_shift
from sktime_cpt._scans.cusum import cropped, cusum, weighted_cusum
from sktime_cpt._scans.laws import CramerVonMises, CroppedBridge, Law


class SummedSquares(SingleChangeTest):
    """The statistic that sums the squared CUSUM over all positions."""

    _curve_name = "|CUSUM|"

    def scan(self, residuals: Floats) -> Floats:
        """Return the absolute CUSUM; see `SingleChangeTest.scan`."""
        return cusum(residuals)

    def reduce(self, curve: Floats) -> float:
        """Return the mean square of the curve; see `SingleChangeTest.reduce`."""
        return inner(curve, curve) / (len(curve) + 1)

    def limit_law(self, n_samples: int) -> Law:
        """Return the Cramer-von Mises law; see `SingleChangeTest.limit_law`."""
        return CramerVonMises()


class SCUSUMzTest(SummedSquares):
    """Test for one shift by the summed squared CUSUM of the whitened series.

    This is the paper's best test: it holds its level at any autocorrelation, and has
    the most power away from the ends.

    Parameters
    ----------
    {alpha, order, noise_estimator, distribution, nan_policy}

    Attributes
    ----------
    statistic_, pvalue_, critical_value_, location_
        See `SingleChangeTest`, which also says what else is stored.

    Examples
    --------
    >>> from sktime_cpt import SCUSUMzTest, datasets
    >>> test = SCUSUMzTest(order=1, noise_estimator="null").fit(datasets.load_nile())
    >>> round(test.statistic_, 2), test.location_
    (0.89, 28)
    """


class CroppableTest(SingleChangeTest):
    """A test that can leave out the ends of the series."""

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        crop: float | tuple[float, float] | None = None,
        order: OrderLike = "auto",
        noise_estimator: str = "robust",
        distribution: str = "auto",
        nan_policy: str = "raise",
    ) -> None:
        super().__init__(
            alpha=alpha,
            order=order,
            noise_estimator=noise_estimator,
            distribution=distribution,
            nan_policy=nan_policy,
        )
        self.crop = crop

    def _check_parameters(self) -> float:
        check_crop(self.crop)
        return super()._check_parameters()


class CUSUMzTest(CroppableTest):
    """Test for one shift by the largest CUSUM of the whitened series.

    With `crop`, the statistic is the largest ``CUSUM(k)^2 / ((k/N) (1 - k/N))`` inside
    the crop, which weighs all those positions alike.

    Parameters
    ----------
    {alpha, crop, order, noise_estimator, distribution, nan_policy}

    Attributes
    ----------
    statistic_, pvalue_, critical_value_, location_
        See `SingleChangeTest`, which also says what else is stored.

    Examples
    --------
    >>> from sktime_cpt import CUSUMzTest, datasets
    >>> test = CUSUMzTest(order=1, noise_estimator="null").fit(datasets.load_nile())
    >>> round(test.statistic_, 2), test.location_
    (1.8, 28)
    """

    @property
    def _curve_name(self) -> str:  # type: ignore[override]
        return "|CUSUM|" if self.crop is None else "weighted squared CUSUM"

    def scan(self, residuals: Floats) -> Floats:
        """Return the plain or the weighted CUSUM; see `SingleChangeTest.scan`."""
        crop = check_crop(self.crop)
        return cropped(weighted_cusum(residuals), crop) if crop else cusum(residuals)

    def limit_law(self, n_samples: int) -> Law:
        """Return the law of a bridge's maximum; see `SingleChangeTest.limit_law`."""
        crop = check_crop(self.crop)
        return CroppedBridge(*crop) if crop else kstwobign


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
        residuals = fit_means(values, Order(0), shift.positions).residuals
        if bandwidth is None:
            bandwidth = choose_bandwidth(residuals)
        variance = max(long_run_variance(residuals, bandwidth), LEAST_VARIANCE)
        whitened = Whitened(Noise(), variance, values, shift)
        curve = self._checked_scan(whitened.scaled())
        return Scanned(whitened, curve, order, {"bandwidth_": bandwidth})


class CUSUMTest(_RawTest):
    """Test for one shift by the largest CUSUM of the raw series.

    It needs no noise model, but holds its level less well than `CUSUMzTest` when the
    autocorrelation is strong.

    Parameters
    ----------
    {alpha, bandwidth}
    noise_estimator : {"robust", "null"}, default="robust"
        "null" takes that variance about the overall mean. "robust" takes it about the
        two means if one shift is obvious.
    {distribution, nan_policy}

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
        return kstwobign


class SCUSUMTest(_RawTest, SummedSquares):
    """Test for one shift by the summed squared CUSUM of the raw series.

    It needs no noise model, but holds its level less well than `SCUSUMzTest` when the
    autocorrelation is strong.

    Parameters
    ----------
    {alpha, bandwidth}
    noise_estimator : {"robust", "null"}, default="robust"
        "null" takes that variance about the overall mean. "robust" takes it about the
        two means if one shift is obvious.
    {distribution, nan_policy}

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
