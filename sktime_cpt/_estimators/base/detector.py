"""The contract that every detector keeps."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.base.estimator import NamedFeatures, SeriesEstimator
from sktime_cpt._io.series import Observations, read_weights
from sktime_cpt._likelihood.design import Design
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.checks import InputError, TooShortError, check_integer
from sktime_cpt._utils.labels import changepoints_to_labels
from sktime_cpt._utils.params import Order, check_order
from sktime_cpt._utils.scoring import minus_distance, score_series
from sktime_cpt._utils.threads import on_one_thread
from sktime_cpt._utils.warning import warn

# The order of the noise, the least length of a segment, and the most changes.
Limits: TypeAlias = tuple[Order | None, int, int | None]


class Split(NamedTuple):
    """The best place for a change in a stretch, and the evidence for it."""

    pvalue: float
    statistic: float
    position: int


def check_room(size: int, order: Order | None, design: Design) -> None:
    """Refuse a series that is too short for its terms and its noise."""
    needed = (order or Order(1)).min_samples + design.n_free
    if design.n_free and size < needed:
        raise InputError(
            "X is too short for its trend, period and any regressors: it has "
            f"{size} samples and at least {needed} are needed."
        )


class FindsChanges(NamedFeatures):
    """An estimator whose `fit` sets `changepoints_`, and whose `predict` finds them."""

    changepoints_: Ints

    def fit_predict(self, X: ArrayLike, y: ArrayLike | None = None) -> Ints:
        """Fit the detector, and return the positions of the changes.

        Parameters
        ----------
        {X, y}

        Returns
        -------
        ndarray of int
            Sorted positions, each the first row after a change.
        """
        return self.fit(X, y).changepoints_.copy()

    def score(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: None = None
    ) -> float:
        """Return minus the distance from the shifts found in `X` to the true ones.

        Parameters
        ----------
        {X}
        y : array-like of shape (n_samples,)
            The truth, as one segment label per row.
        sample_weight : None
            Rows cannot be weighted. A Pipeline passes None when metadata is routed.

        Returns
        -------
        float
            Minus the `changepoint_distance`: 0 is perfect.
        """
        if sample_weight is not None:
            raise InputError("sample_weight must be None: the distance has no weights.")
        return score_series(self, X, y, minus_distance)


class Detector(SeriesEstimator, FindsChanges, ABC):
    """Keeps the positions, times and labels of changes of any kind."""

    @abstractmethod
    def _detect(self, series: Observations) -> Any:
        """Check the parameters and analyse the series, changing no state.

        The result has the `series`, and its `changepoints` among the observed values.
        """

    @abstractmethod
    def _store(self, result: Any) -> None:
        """Set the attributes that only this kind of detector has."""

    @on_one_thread
    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Find the changes in a series.

        Parameters
        ----------
        {X, y}

        Returns
        -------
        self
            The fitted detector.
        """
        return self._keep(X, self._analyse(X))

    def _analyse(self, X: Any) -> Any:
        """Read a series and return what `fit` would store, changing no state.

        This is how one estimator runs another.
        """
        return self._detect(self._measurements(X))

    def _keep(self, X: Any, result: Any) -> Self:
        """Store what was found, in the place of any earlier fit."""
        self._warn(result)
        self._forget()
        series = result.series
        self._result, self._fitted_with = result, _describe(self)
        self.changepoints_ = series.positions(result.changepoints)
        self.changepoint_times_ = series.labels[self.changepoints_]
        self.n_changepoints_ = len(self.changepoints_)
        self.labels_ = changepoints_to_labels(self.changepoints_, len(series.raw))
        self._store_features(X, series)
        self._store(result)
        return self

    def _uses_times(self) -> bool:
        """Tell whether the answer can depend on the times, and not just the values."""
        return bool(vars(self).get("trend")) or vars(self).get("period") is not None

    def _warn(self, result: Any) -> None:
        """Speak of what does not suit the model."""

    def _checked_limits(
        self, n_samples: int, edge: int | None = None, auto: int | None = None
    ) -> Limits:
        """Check the parameters that detectors of several changes share.

        `edge` is the length that is enough for the first and the last segment, and
        `auto` the one that "auto" stands for, if the detector allows that.
        """
        length = self.min_segment_length
        is_auto = auto is not None and isinstance(length, str) and length == "auto"
        length = check_integer("min_segment_length", auto if is_auto else length, 1)
        if (most := self.max_changepoints) is not None:
            most = check_integer("max_changepoints", most, 0)
        if n_samples < length:
            raise TooShortError(
                f"X is too short for one segment: it has {n_samples} samples "
                f"(n_samples={n_samples}) and min_segment_length={length}."
            )
        order = check_order(self.order, n_samples)
        if n_samples < 2 * min(length, edge or length):
            warn(
                f"No change can be found: X has {n_samples} samples, and two segments "
                f"of min_segment_length={length} need {2 * length}.",
            )
        return order, length, most

    @on_one_thread
    def predict(self, X: ArrayLike) -> Ints:
        """Find the changes in `X`, leaving the fitted attributes as they are.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            One series. If it is the fitted one, and no parameter has changed since,
            the stored answer is returned. A warning names any columns that differ from
            the fitted ones.

        Returns
        -------
        ndarray of int
            Sorted positions, each the first row after a change.
        """
        check_is_fitted(self)
        self._warn_of_other_columns(X)
        series = self._measurements(X)
        is_same = series.equals(self._result.series, in_time=self._uses_times())
        if is_same and self._fitted_with == _describe(self):
            return self.changepoints_.copy()
        detector = copy.copy(self)
        if "random_state" in vars(self):  # a generator would otherwise move on
            detector.random_state = copy.deepcopy(self.random_state)
        return series.positions(detector._detect(series).changepoints)


class TakesWeights(Detector):
    """A detector whose `_detect` also takes the inverse variance of each value."""

    @abstractmethod
    def _detect(self, series: Observations, weights: Floats | None = None) -> Any:
        """Analyse the series, with any weights of its observed values."""

    def _check_response(self, X: Any, y: Any) -> None:
        """Speak up if `y`, which is ignored, seems to be meant as the response."""

    @on_one_thread
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Find the changes in a series, whose rows may have weights.

        Parameters
        ----------
        {X, y, sample_weight}

        Returns
        -------
        self
            The fitted detector.
        """
        self._check_response(X, y)
        series = self._measurements(X)
        if sample_weight is None:
            return self._keep(X, self._detect(series))
        return self._keep(X, self._detect(*read_weights(sample_weight, series)))

    def fit_predict(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Ints:
        """Fit the detector, and return the positions of the changes.

        Parameters
        ----------
        {X, y, sample_weight}

        Returns
        -------
        ndarray of int
            Sorted positions, each the first row of a new segment.
        """
        return self.fit(X, y, sample_weight).changepoints_.copy()


def _describe(setting: Any) -> Any:
    """Return a snapshot of parameters, nested ones too, that `==` can compare."""
    if isinstance(setting, BaseEstimator):
        names = [name for name in vars(setting) if "_" not in (name[0], name[-1])]
        return type(setting), [(n, _describe(getattr(setting, n))) for n in names]
    if isinstance(setting, np.ndarray | pd.Series | pd.Index):
        return setting.tolist()
    if isinstance(setting, list | tuple | set):
        return [_describe(item) for item in setting]
    if isinstance(setting, dict):
        return _describe(list(setting.items()))
    return type(setting), setting if isinstance(setting, Hashable) else repr(setting)
