"""A transformer that removes the autocorrelation and keeps the shifts."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.estimator import SeriesEstimator
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.arma import Whitener
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.noise.whitening import (
    check_estimator_name,
    whiten_for_segmenter,
)
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError, check_choice
from sktime_cpt._utils.params import OrderLike, check_order
from sktime_cpt._utils.threads import on_one_thread
from sktime_cpt._utils.warning import warn


class ARPrewhitener(TransformerMixin, SeriesEstimator):
    """Filter a series so that its noise is independent, keeping every row.

    Row t becomes ``x[t] - phi_1 x[t-1] - ... - phi_p x[t-p]``. The first p rows, which
    have no such past, are whitened about the mean of the first few values.

    A detector placed after this step sees whitened units: a shift of d becomes a spike
    of d followed by a shift of ``d (1 - sum(phi))``. Before another library's detector,
    use ``output="standardized"``.

    Parameters
    ----------
    {order, noise_estimator, distribution}
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" filters across the gaps, and leaves them missing in the output.
    output : {"filtered", "standardized"}, default="filtered"
        "filtered" is in the units of `X`. "standardized" is what detectors for
        independent Gaussian noise expect: innovations of variance 1, without outliers,
        in which an obvious step arrives without its spike. It has no inverse.

    Attributes
    ----------
    order_ : int or (int, int)
        The order of the noise.
    ar_coef_, ma_coef_ : ndarray
        The coefficients of the noise.
    noise_variance_ : float
        The variance of the innovations.
    outliers_ : ndarray of int
        The positions of values left out of the fit. They stay in filtered output.

    Notes
    -----
    The "robust" noise estimator is our own.

    References
    ----------
    {shi}

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktime_cpt import ARPrewhitener, WildBinarySegmentation, datasets
    >>> pipeline = make_pipeline(ARPrewhitener(), WildBinarySegmentation(order=0))
    >>> pipeline.fit_predict(datasets.load_nile())
    array([28])
    """

    def __init__(
        self,
        *,
        order: OrderLike = "auto",
        noise_estimator: str = "robust",
        distribution: str = "auto",
        nan_policy: str = "raise",
        output: str = "filtered",
    ) -> None:
        self.order = order
        self.noise_estimator = noise_estimator
        self.distribution = distribution
        self.nan_policy = nan_policy
        self.output = output

    def _is_standardized(self) -> bool:
        choices = "filtered", "standardized"
        return check_choice("output", self.output, choices) == "standardized"

    @on_one_thread
    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Learn the coefficients of the noise.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            One series in time order.
        {y}

        Returns
        -------
        self
            The fitted transformer.
        """
        self._is_standardized()
        series = self._measurements(X)
        order = check_order(self.order, len(series.values))
        estimator = check_estimator_name(self.noise_estimator, order)
        baseline = self._treated(Baseline.untreated(series))
        whitened = whiten_for_segmenter(baseline.gaussianised, order, estimator)
        self._forget()
        self._noise, self._variance = whitened.noise, whitened.variance
        self._units = baseline.series.units
        self._name = series.name if isinstance(series.name, str) else "x0"
        self.outliers_ = series.positions(baseline.outliers)
        variance = baseline.series.units.difference(whitened.variance, power=2)
        self._store_noise(whitened.noise, float(variance))
        self._store_features(X, series)
        return self

    def transform(self, X: ArrayLike) -> Floats | pd.DataFrame:
        """Whiten a series with the learnt coefficients.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            One series in time order.

        Returns
        -------
        ndarray of shape (n_samples, 1)
            The whitened series. After ``set_output(transform="pandas")`` it is a
            DataFrame with the times of `X`, from its index or a column, as its index.
        """
        series, whitener, head = self._prepare(X)
        if self._is_standardized():
            column = self._standardized(X, series)
        else:
            start, level_gain = series.values[:head].mean(), self._noise.level_gain
            white = whitener.innovations(series.values - start) + level_gain * start
            column = _as_column(series, white, level_gain)
        # scikit-learn would give pandas output the index of X, and so lose a column of
        # times. It keeps the index of a DataFrame that it is handed.
        chosen = vars(self).get("_sklearn_output_config", {})
        if chosen.get("transform", get_config()["transform_output"]) == "pandas":
            return pd.DataFrame(column, series.labels, self.get_feature_names_out())
        return column

    def _standardized(self, X: ArrayLike, every: Observations) -> Floats:
        """Whiten the noise around this series' own obvious steps, and add them back."""
        baseline = self._treated(Baseline.untreated(self._measurements(X)))
        series, values = baseline.series, baseline.gaussianised
        order = check_order(self.order_, len(values))
        model = whiten_for_segmenter(values, order, "robust").model
        assert model is not None  # the robust estimator always has one
        model = model._replace(noise=self._noise)
        levels = np.repeat(model.means, np.diff(model.bounds))
        # In the standard units of the fitted series, so that its level stays at zero.
        levels = self._units.standardised(series.units.level(levels))
        scale = math.exp(series.units.log_scale - self._units.log_scale)
        levels *= self._noise.level_gain
        white = series.at_every_row(levels + scale * model.innovations())
        # A held reading has no innovation of its own, and so lies at its level.
        held = pd.Series(series.at_every_row(levels)).ffill().bfill().to_numpy()
        white = np.where(np.isnan(white) & ~np.isnan(every.raw), held, white)
        return white[:, None] / math.sqrt(self._variance)

    def inverse_transform(self, X: ArrayLike) -> Floats | pd.DataFrame:
        """Undo `transform`.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            A whitened series.

        Returns
        -------
        ndarray or DataFrame of shape (n_samples, 1)
            The original series: a DataFrame if `X` is a pandas object.
        """
        if self._is_standardized():
            raise InputError("output='standardized' has no inverse; 'filtered' has.")
        series, whitener, head = self._prepare(X)
        level_gain = self._noise.level_gain
        # The start is the one level about which the first values average zero.
        coloured = whitener.colour(series.values)
        unit = whitener.colour(np.full(len(coloured), level_gain))
        start = coloured[:head].mean() / unit[:head].mean()
        column = _as_column(series, coloured + start * (1.0 - unit), 1.0 / level_gain)
        if isinstance(X, pd.Series | pd.DataFrame):
            return pd.DataFrame(column, X.index, self.get_feature_names_out())
        return column

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the one output column after the input.

        Parameters
        ----------
        input_features : array-like of str, optional
            The input's name, if it is not the one seen in `fit`.

        Returns
        -------
        ndarray of shape (1,)
            The name, or "x0" if the input had none.
        """
        check_is_fitted(self)
        names = np.array([self._name] if input_features is None else input_features)
        if names.shape != (1,):
            raise InputError(f"input_features should have length equal to 1: {names}.")
        if hasattr(self, "feature_names_in_") and names[0] != self._name:
            raise InputError("input_features is not equal to feature_names_in_.")
        return names.astype(object)

    def _prepare(self, X: ArrayLike) -> tuple[Observations, Whitener, int]:
        """Return the series, its whitener, and how many values set its first level."""
        check_is_fitted(self)
        series, p = self._read(X), self._noise.order.ar
        size = len(series.values)
        if isinstance(series.name, str) and series.name != self._name:
            warn(
                f"X is named {series.name!r}, but the feature name seen in fit is "
                f"{self._name!r}, and pandas output takes that name.",
            )
        if size < p:
            raise InputError(
                f"X is too short for order_={self.order_}: it has {size} samples and "
                f"at least {p} are needed."
            )
        return series, Whitener(self._noise, size), max(p, 4)


def _as_column(series: Observations, values: Floats, level_gain: float) -> Floats:
    """Return filtered values in the units of X, given the filter's gain on a level."""
    units = series.units._replace(centre=series.units.centre * level_gain)
    column = series.at_every_row(units.level(values))[:, None]
    if np.isinf(column).any():
        raise InputError("The filtered series overflows the float range: rescale X.")
    return column
