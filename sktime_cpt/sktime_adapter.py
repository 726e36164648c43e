"""Use a detector inside sktime. This module needs the ``sktime`` extra."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from sktime_cpt._estimators.joint.detector import JointDetector
from sktime_cpt._estimators.monitor.monitor import Monitor
from sktime_cpt._estimators.penalized_ga import PenalizedGA
from sktime_cpt._estimators.single_change.cusum_tests import SCUSUMzTest
from sktime_cpt._utils.checks import InputError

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

    Notes
    -----
    For the rows that a `Monitor` was last fed, `predict` gives the changes whose alerts
    they raised. These count from the first of those rows, so a change that lies in an
    earlier batch is left out: `detector_.new_alerts_` has it, with its time.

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
        "capability:multivariate": True,  # these two are set by what is wrapped
        "capability:missing_values": True,
        "capability:update": True,
        "X_inner_mtype": "pd.DataFrame",
        "fit_is_empty": False,
    }

    def __init__(self, detector: Any) -> None:
        self.detector = detector
        super().__init__()
        settings = detector.get_params() if hasattr(detector, "get_params") else {}
        own = [(name.rsplit("__")[-1], value) for name, value in settings.items()]
        has_target = any(name == "target" and one is not None for name, one in own)
        omits = any(name == "nan_policy" and one == "omit" for name, one in own)
        is_pipeline = isinstance(detector, Pipeline)  # it may choose a column, or fill
        takes_tables = has_target or isinstance(detector, JointDetector | Monitor)
        tags = {
            "capability:multivariate": takes_tables or is_pipeline,
            "capability:missing_values": omits or is_pipeline,
        }
        self.set_tags(**tags)

    def _fit(self, X: pd.DataFrame, y: Any = None) -> "SktimeDetector":
        self.detector_ = clone(self.detector).fit(X)
        self._rows, self._first = X.copy(), 0
        return self

    def _predict(self, X: pd.DataFrame) -> pd.DataFrame:
        if hasattr(self.detector_, "new_alerts_") and X.equals(self._rows):
            # For the rows that a monitor was last fed: the alerts that they raised.
            found = self.detector_.new_alerts_["position"].to_numpy() - self._first
            return pd.DataFrame({"ilocs": np.unique(found[found >= 0])}, dtype="int64")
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
        is_named = isinstance(X, pd.DataFrame) and old.shape[1] > 1
        if new.shape[1] != old.shape[1] or (is_named and set(new) != set(old)):
            raise InputError(
                f"X has the columns {list(new)}, but those in fit were {list(old)}."
            )
        new = new[old.columns] if is_named else new.set_axis(old.columns, axis=1)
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
