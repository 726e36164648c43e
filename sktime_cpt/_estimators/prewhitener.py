"""A transformer that removes the autocorrelation and keeps the shifts."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.estimator import SeriesEstimator
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.arma import Whitener
from sktime_cpt._preprocessing.noise.whitening import (
    check_estimator_name,
    whiten_for_segmenter,
)
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.params import OrderLike, check_order
from sktime_cpt._utils.threads import on_one_thread
from sktime_cpt._utils.warning import warn


class ARPrewhitener(TransformerMixin, SeriesEstimator):
    """Filter a series so that its noise is independent, keeping every row.

    Row t becomes ``x[t] - phi_1 x[t-1] - ... - phi_p x[t-p]``. The first p rows, which
    have no such past, are whitened about the mean of the first few values.

    A detector placed after this step sees whitened units: a shift of d becomes a spike
    of d followed by a shift of ``d (1 - sum(phi))``.

    Parameters
    ----------
    {order, noise_estimator, distribution}
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" filters across the gaps, and leaves them missing in the output.

    Attributes
    ----------
    order_ : int or (int, int)
        The order of the noise.
    ar_coef_, ma_coef_ : ndarray
        The coefficients of the noise.
    noise_variance_ : float
        The variance of the innovations.
    outliers_ : ndarray of int
        The positions of values left out of the fit. `transform` filters them too.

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
    ) -> None:
        self.order = order
        self.noise_estimator = noise_estimator
        self.distribution = distribution
        self.nan_policy = nan_policy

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
        series = self._measurements(X)
        order = check_order(self.order, len(series.values))
        estimator = check_estimator_name(self.noise_estimator, order)
        baseline = self._baseline(series)
        whitened = whiten_for_segmenter(baseline.gaussianised, order, estimator)
        self._forget()
        self._noise = whitened.noise
        self._name = series.name if isinstance(series.name, str) else "x0"
        self.outliers_ = series.positions(baseline.outliers)
        variance = baseline.series.units.difference(whitened.variance, power=2)
        self._store_noise(whitened.noise, float(variance))
        self._store_features(X, series)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Whiten a series with the learnt coefficients.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            One series in time order.

        Returns
        -------
        ndarray of shape (n_samples, 1)
            The whitened series. After ``set_output(transform="pandas")`` it is a
            DataFrame with the index of `X`.
        """
        if isinstance(X, pd.Series):  # older scikit-learn keeps only a frame's index
            return self.transform(X.to_frame())
        series, whitener, head = self._prepare(X)
        start, level_gain = series.values[:head].mean(), self._noise.level_gain
        white = whitener.innovations(series.values - start) + level_gain * start
        return _as_column(series, white, level_gain)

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
            raise ValueError(f"input_features should have length equal to 1: {names}.")
        if hasattr(self, "feature_names_in_") and names[0] != self._name:
            raise ValueError("input_features is not equal to feature_names_in_.")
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
            raise ValueError(
                f"X is too short for order_={self.order_}: it has {size} samples and "
                f"at least {p} are needed."
            )
        return series, Whitener(self._noise, size), max(p, 4)


def _as_column(series: Observations, values: Floats, level_gain: float) -> Floats:
    """Return filtered values in the units of X, given the filter's gain on a level."""
    units = series.units._replace(centre=series.units.centre * level_gain)
    column = series.at_every_row(units.level(values))[:, None]
    if np.isinf(column).any():
        raise ValueError("The filtered series overflows the float range: rescale X.")
    return column
