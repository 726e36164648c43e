"""The CUSUM tests, of the whitened series and of the raw one."""

import numpy as np
from scipy.stats import kstwobign

from sktime_cpt._estimators.single_change.base import Scanned, SingleChangeTest
from sktime_cpt._estimators.single_change.detrending import Detrended
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.long_run import choose_bandwidth, long_run_variance
from sktime_cpt._likelihood.model import LEAST_VARIANCE, fit_means
from sktime_cpt._preprocessing.noise.large_shifts import Shifts, find_obvious_shift
from sktime_cpt._preprocessing.noise.whitening import Whitened, null_order
from sktime_cpt._preprocessing.seasons.periods import PeriodLike
from sktime_cpt._preprocessing.terms import Request, stated_request, warn_unless_timed
from sktime_cpt._search.scans.cusum import (
    bridge_variances,
    cropped,
    cusum,
    weighted_cusum,
)
from sktime_cpt._search.scans.laws import (
    CramerVonMises,
    CroppedBridge,
    DetrendedMaximum,
    DetrendedSquares,
    Law,
    SupWald,
)
from sktime_cpt._utils.arrays import Floats, inner
from sktime_cpt._utils.checks import (
    InputError,
    check_choice,
    check_flag,
    is_integer,
    refuse,
)
from sktime_cpt._utils.params import Order, OrderLike, check_crop


class _TakesTerms(SingleChangeTest):
    """A test that can be run on the residuals from a trend and a season.

    A season leaves the limit laws as they are. A trend turns the Brownian bridge into
    the second-level one.
    """

    trend = False  # for a subclass whose constructor does not set these
    period: PeriodLike = None
    harmonics: int | str = "auto"

    def _request(self, series: Observations) -> tuple[Request | None, bool]:
        request = stated_request(self.period, self.harmonics)
        if not (check_flag("trend", self.trend) or request.periods):
            return None, False
        warn_unless_timed(series)
        return request, bool(self.trend)

    def _law_of_maximum(self) -> Law:
        return DetrendedMaximum() if self.trend else kstwobign


class SummedSquares(_TakesTerms):
    """The statistic that sums the squared CUSUM over all positions."""

    _curve_name = "|CUSUM|"

    def scan(self, residuals: Floats) -> Floats:
        """Return the absolute CUSUM; see `SingleChangeTest.scan`."""
        return cusum(residuals)

    def reduce(self, curve: Floats) -> float:
        """Return the mean square of the curve; see `SingleChangeTest.reduce`."""
        return inner(curve, curve) / (len(curve) + 1)

    def limit_law(self, n_samples: int) -> Law:
        """Return the law of a squared bridge; see `SingleChangeTest.limit_law`."""
        return DetrendedSquares() if self.trend else CramerVonMises()


class SCUSUMzTest(SummedSquares):
    """Test for one shift by the summed squared CUSUM of the whitened series.

    This is the paper's best test, with the most power away from the ends. It holds
    its level in AR noise, unless the series is both short and strongly correlated.

    Parameters
    ----------
    {alpha, order, noise_estimator, distribution, nan_policy}
    {trend, period, harmonics}

    Attributes
    ----------
    statistic_, pvalue_, critical_value_, location_
        See `SingleChangeTest`, which also says what else is stored.

    Notes
    -----
    {own_noise}

    References
    ----------
    {shi, lund, kpss}

    Examples
    --------
    >>> from sktime_cpt import SCUSUMzTest, datasets
    >>> test = SCUSUMzTest(order=1, noise_estimator="null").fit(datasets.load_nile())
    >>> round(test.statistic_, 2), test.location_
    (0.89, 28)
    """

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        order: OrderLike = "auto",
        noise_estimator: str = "robust",
        distribution: str = "auto",
        nan_policy: str = "raise",
        trend: bool = False,
        period: PeriodLike = None,
        harmonics: int | str = "auto",
    ) -> None:
        super().__init__(
            alpha=alpha,
            order=order,
            noise_estimator=noise_estimator,
            distribution=distribution,
            nan_policy=nan_policy,
        )
        self.trend = trend
        self.period = period
        self.harmonics = harmonics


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


class CUSUMzTest(CroppableTest, _TakesTerms):
    """Test for one shift by the largest CUSUM of the whitened series.

    With `crop`, the statistic is the largest ``CUSUM(k)^2 / ((k/N) (1 - k/N))`` inside
    the crop, which weighs all those positions alike. With `trend` too, the divisor is
    the variance that a line leaves, and the law is close only in its tail.

    Parameters
    ----------
    {alpha, crop, order, noise_estimator, distribution, nan_policy}
    {trend, period, harmonics}

    Attributes
    ----------
    statistic_, pvalue_, critical_value_, location_
        See `SingleChangeTest`, which also says what else is stored.

    Notes
    -----
    {own_noise}

    References
    ----------
    {shi, lund}

    Examples
    --------
    >>> from sktime_cpt import CUSUMzTest, datasets
    >>> test = CUSUMzTest(order=1, noise_estimator="null").fit(datasets.load_nile())
    >>> round(test.statistic_, 2), test.location_
    (1.8, 28)
    """

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        crop: float | tuple[float, float] | None = None,
        order: OrderLike = "auto",
        noise_estimator: str = "robust",
        distribution: str = "auto",
        nan_policy: str = "raise",
        trend: bool = False,
        period: PeriodLike = None,
        harmonics: int | str = "auto",
    ) -> None:
        super().__init__(
            alpha=alpha,
            crop=crop,
            order=order,
            noise_estimator=noise_estimator,
            distribution=distribution,
            nan_policy=nan_policy,
        )
        self.trend = trend
        self.period = period
        self.harmonics = harmonics

    @property
    def _curve_name(self) -> str:  # type: ignore[override]
        return "|CUSUM|" if self.crop is None else "weighted squared CUSUM"

    def scan(self, residuals: Floats) -> Floats:
        """Return the unweighted or the weighted CUSUM; see `SingleChangeTest.scan`."""
        crop = check_crop(self.crop)
        if not crop:
            return cusum(residuals)
        return cropped(weighted_cusum(residuals, self._times(len(residuals))), crop)

    def _times(self, size: int) -> Floats | None:
        return np.arange(size, dtype=np.float64) if self.trend else None

    def limit_law(self, n_samples: int) -> Law:
        """Return the law of a bridge's maximum; see `SingleChangeTest.limit_law`."""
        crop = check_crop(self.crop)
        if not crop:
            return self._law_of_maximum()
        if not self.trend:
            return CroppedBridge(*crop)
        # Over short times the z score is still an Ornstein-Uhlenbeck process, whose
        # clock runs at the rate 1 / (2 variance).
        rates = 0.5 / cropped(bridge_variances(n_samples, self._times(n_samples)), crop)
        return SupWald(1, float(np.nansum(rates)) / n_samples)


class _RawTest(_TakesTerms):
    """A test that rescales the series instead of whitening it."""

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        bandwidth: int | str = "auto",
        noise_estimator: str = "robust",
        distribution: str = "auto",
        nan_policy: str = "raise",
        trend: bool = False,
        period: PeriodLike = None,
        harmonics: int | str = "auto",
    ) -> None:
        self.alpha = alpha
        self.bandwidth = bandwidth
        self.noise_estimator = noise_estimator
        self.distribution = distribution
        self.nan_policy = nan_policy
        self.trend = trend
        self.period = period
        self.harmonics = harmonics

    def _checked_bandwidth(self, size: int) -> int | None:
        if size < Order(1).min_samples:
            raise InputError(
                f"X is too short: it has {size} samples (n_samples={size}) and at "
                f"least {Order(1).min_samples} are needed."
            )
        if isinstance(self.bandwidth, str) and self.bandwidth == "auto":
            return None
        if is_integer(self.bandwidth) and 0 <= int(self.bandwidth) < size:
            return int(self.bandwidth)
        allowed = f"'auto' or an integer from 0 to n_samples - 1 = {size - 1}"
        raise refuse("bandwidth", allowed, self.bandwidth)

    def _scan_series(
        self, series: Observations, design: Design, estimator: str
    ) -> Scanned:
        values = series.values
        check_choice("noise_estimator", estimator, ("robust", "null"))
        bandwidth = self._checked_bandwidth(len(values))
        is_robust = estimator == "robust"
        if design.n_free:
            rest = Detrended.of(values, design, None, is_robust=is_robust)
            shift, residuals = rest.obvious, rest.model.residuals
            levels = np.repeat(rest.model.means, np.diff(rest.model.bounds))
            values = rest.about_a_line(levels + residuals)
            order = find_obvious_shift(residuals, None)[0]
        else:
            order, shift = find_obvious_shift(values, None)
            shift = shift if is_robust else Shifts.none()
            residuals = fit_means(values, Order(0), shift.positions).residuals
        if estimator != self.noise_estimator:  # for the p-value of an obvious shift
            order = null_order(residuals)
        if bandwidth is None:
            bandwidth = choose_bandwidth(residuals)
        variance = max(long_run_variance(residuals, bandwidth), LEAST_VARIANCE)
        whitened = self._unbiased(Whitened(Noise(), variance, values, shift), design)
        curve = self._checked_scan(whitened.scaled())
        return Scanned(whitened, curve, order, bandwidth)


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
    {trend, period, harmonics}

    Attributes
    ----------
    statistic_, pvalue_, critical_value_, location_
        See `SingleChangeTest`, which also says what else is stored.
    bandwidth_ : int
        The number of lags used.
    noise_variance_ : float
        The long-run variance. No noise model is fitted for the test, so `order_` is 0.

    Notes
    -----
    {own_noise}

    References
    ----------
    {shi, lund}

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
        """Return the law of a bridge's maximum; see `SingleChangeTest.limit_law`."""
        return self._law_of_maximum()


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
    {trend, period, harmonics}

    Attributes
    ----------
    statistic_, pvalue_, critical_value_, location_
        See `SingleChangeTest`, which also says what else is stored.
    bandwidth_ : int
        The number of lags used.
    noise_variance_ : float
        The long-run variance. No noise model is fitted for the test, so `order_` is 0.

    Notes
    -----
    {own_noise}

    References
    ----------
    {shi, lund, kpss}

    Examples
    --------
    >>> from sktime_cpt import SCUSUMTest, datasets
    >>> test = SCUSUMTest(bandwidth=0, noise_estimator="null").fit(datasets.load_nile())
    >>> round(test.statistic_, 2), test.location_
    (2.53, 28)
    """
