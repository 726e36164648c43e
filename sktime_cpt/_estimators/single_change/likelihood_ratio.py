"""The likelihood ratio test for one shift."""

import numpy as np

from sktime_cpt._estimators.single_change.base import Scanned
from sktime_cpt._estimators.single_change.cusum_tests import CroppableTest
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.design import Design
from sktime_cpt._search.scans.bounds import selection_bound, transient_shares
from sktime_cpt._search.scans.cusum import cropped, weighted_cusum
from sktime_cpt._search.scans.laws import CroppedBridge, Gumbel, Law
from sktime_cpt._search.scans.ratios import held_ratios, refitted_ratios
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.params import check_crop


class LikelihoodRatioTest(CroppableTest):
    """Test for one shift by the largest likelihood ratio.

    The statistic is the largest ``N ln(variance without / variance with a shift at
    k)``, with the noise refitted at each k. Without `crop` its p-value comes from the
    Gumbel limit, which is conservative. Under strong positive correlation one large
    innovation looks like a step, which the limit laws do not allow for. The "robust"
    estimator adds that chance to the p-value. The paper's two do not, and then reject
    far too often, above all with `crop`.

    Parameters
    ----------
    {alpha, crop, order}
    noise_estimator : {"robust", "null", "difference"}, default="robust"
        "robust" and "null" differ in the order, the reported noise and the p-value.
        "difference" holds the coefficients at its estimate for every k.
    {distribution, nan_policy}

    Attributes
    ----------
    statistic_, pvalue_, critical_value_, location_
        See `SingleChangeTest`, which also says what else is stored.

    Notes
    -----
    {own_noise}

    References
    ----------
    {shi}

    Examples
    --------
    >>> from sktime_cpt import LikelihoodRatioTest, datasets
    >>> test = LikelihoodRatioTest(order=0).fit(datasets.load_nile())
    >>> round(test.statistic_, 2), test.location_
    (57.37, 28)
    """

    _curve_name = "likelihood ratio"

    def scan(self, residuals: Floats) -> Floats:
        """Return the ratio for known noise, which `BinarySegmentation` uses."""
        return cropped(weighted_cusum(residuals), check_crop(self.crop))

    def limit_law(self, n_samples: int) -> Law:
        """Return the Gumbel or the cropped limit; see `SingleChangeTest.limit_law`."""
        crop = check_crop(self.crop)
        return CroppedBridge(*crop) if crop else Gumbel(n_samples)

    def _scan_series(
        self, series: Observations, design: Design, estimator: str
    ) -> Scanned:
        scanned = super()._scan_series(series, design, estimator)
        if type(self).scan is not LikelihoodRatioTest.scan:
            return scanned
        crop = check_crop(self.crop)
        if estimator == "difference":
            curve = held_ratios(series.values, scanned.whitened.noise.pacf, crop)
        else:
            curve = refitted_ratios(series.values, scanned.order, crop)
        return scanned._replace(curve=curve)

    def _pvalue_under_the_null(self, scanned: Scanned) -> float:
        """Add the chance that one large innovation passes for a step."""
        pvalue = super()._pvalue_under_the_null(scanned)
        if self.noise_estimator != "robust" or not self._is_built_in():
            return pvalue
        noise, size = scanned.whitened.noise, len(scanned.curve) + 1
        tries = transient_shares(noise, size)[~np.isnan(scanned.curve)].sum()
        freedom = size - 2 - sum(scanned.order)
        at_one = selection_bound(float(self.reduce(scanned.curve)), 1, size, freedom)
        return min(pvalue + float(tries) * at_one, 1.0)
