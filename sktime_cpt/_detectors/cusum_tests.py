"""CUSUM tests on the whitened series."""

from sktime_cpt._base.arrays import Floats, inner
from sktime_cpt._base.params import OrderLike, check_crop
from sktime_cpt._detectors.single_change import SingleChangeTest
from sktime_cpt._scans.cusum import cropped, cusum, weighted_cusum
from sktime_cpt._scans.laws import CramerVonMises, CroppedBridge, Kolmogorov, Law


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
    alpha : float, default=0.05
        The level of the test.
    order : int, (int, int) or "auto", default="auto"
        The noise: ``p`` for AR(p), ``(p, q)`` for ARMA, 0 for independent.
    noise_estimator : {"robust", "null", "difference"}, default="robust"
        How the noise is fitted; see `SingleChangeTest`.
    distribution : {"auto", "gaussian"}, default="auto"
        "auto" allows for outliers, heavy tails, ties and uneven spread where the series
        shows them. "gaussian" takes the series as it is, as the paper's estimators do.
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" leaves missing values out. Positions still count every row.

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
    alpha : float, default=0.05
        The level of the test.
    crop : float or (float, float), optional
        Leave out this fraction at each end, or test only between these two fractions.
    order : int, (int, int) or "auto", default="auto"
        The noise: ``p`` for AR(p), ``(p, q)`` for ARMA, 0 for independent.
    noise_estimator : {"robust", "null", "difference"}, default="robust"
        How the noise is fitted; see `SingleChangeTest`.
    distribution : {"auto", "gaussian"}, default="auto"
        "auto" allows for outliers, heavy tails, ties and uneven spread where the series
        shows them. "gaussian" takes the series as it is, as the paper's estimators do.
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" leaves missing values out. Positions still count every row.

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
        return CroppedBridge(*crop) if crop else Kolmogorov()
