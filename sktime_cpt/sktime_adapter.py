"""Use a detector inside sktime. This module needs the ``sktime`` extra."""

from typing import Any, ClassVar

import pandas as pd
from sklearn.base import clone

from sktime_cpt._detectors.cusum_tests import SCUSUMzTest
from sktime_cpt._detectors.penalized_ga import PenalizedGA

try:
    from sktime.detection.base import BaseDetector
except ImportError as error:
    raise ImportError(
        "The adapter needs the 'sktime' extra: sktime_cpt[sktime]."
    ) from error

__all__ = ["SktimeDetector"]


class SktimeDetector(BaseDetector):
    """Wrap a detector, or a Pipeline that ends in one, as an sktime detector.

    Parameters
    ----------
    detector : estimator
        The detector to wrap. It is cloned, and left as it is.

    Attributes
    ----------
    detector_ : estimator
        The fitted clone.

    Examples
    --------
    >>> from sktime_cpt import PenalizedGA, datasets
    >>> from sktime_cpt.sktime_adapter import SktimeDetector
    >>> SktimeDetector(PenalizedGA()).fit_predict(datasets.load_nile())
       ilocs
    0     28
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "sktime_cpt",
        "maintainers": "sktime_cpt",
        "task": "change_point_detection",
        "learning_type": "unsupervised",
        "capability:multivariate": False,
        "capability:missing_values": True,  # the detector's nan_policy decides
        "X_inner_mtype": "pd.DataFrame",
        "fit_is_empty": False,
    }

    def __init__(self, detector: Any) -> None:
        self.detector = detector
        super().__init__()

    def _fit(self, X: pd.DataFrame, y: Any = None) -> "SktimeDetector":
        self.detector_ = clone(self.detector).fit(X)
        self._rows, self._first = X.copy(), 0
        return self

    def _predict(self, X: pd.DataFrame) -> pd.DataFrame:
        if hasattr(self.detector_, "new_alerts_") and X.equals(self._rows):
            # For the rows that a monitor was last fed: the alerts that they raised.
            found = self.detector_.new_alerts_["position"].to_numpy() - self._first
            return pd.DataFrame({"ilocs": found.clip(0)}, dtype="int64")
        return pd.DataFrame({"ilocs": self.detector_.predict(X)}, dtype="int64")

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit, and mark the first row of each new level.

        Parameters
        ----------
        X : Series, DataFrame or ndarray
            One series.
        y : optional
            Ignored.

        Returns
        -------
        DataFrame
            The column ``labels``, on the index of `X`: 1 at a change, else 0.
        """
        marks = self.fit(X, y).transform(X)  # by position, unlike the inherited method
        return marks.set_axis(getattr(X, "index", marks.index))

    def update(self, X: Any, y: Any = None) -> "SktimeDetector":
        """Refit on the rows seen so far together with new ones, or feed a `Monitor`.

        Parameters
        ----------
        X : Series, DataFrame or ndarray
            New rows. They replace those with the same label; an array is appended.
        y : optional
            Ignored.

        Returns
        -------
        self
            The adapter.
        """
        self.check_is_fitted()
        old, new = self._rows, self._check_X(X)
        if hasattr(self.detector_, "partial_fit"):
            self.detector_.partial_fit(X)
            self._rows, self._first = new.copy(), self._first + len(old)
            return self
        if new.shape[1] != 1:
            raise ValueError(f"X has {new.shape[1]} columns, but must be one series.")
        new = new.set_axis(old.columns, axis=1)
        if not hasattr(X, "index"):
            return self._fit(pd.concat([old, new], ignore_index=True))
        kept = old[~old.index.isin(new.index)]
        return self._fit(pd.concat([kept, new]).sort_index(kind="stable"))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the arguments with which sktime's own checks build the adapter."""
        return [
            {"detector": PenalizedGA(min_segment_length=2)},
            {"detector": SCUSUMzTest(order=1)},
        ]
