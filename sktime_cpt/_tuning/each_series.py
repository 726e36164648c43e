"""Makes a whole series one sample, so that any splitter and any search work."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.base.docstrings import Described
from sktime_cpt._estimators.base.estimator import NestedDefault
from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import InputError, refuse
from sktime_cpt._utils.parallel import detect_each
from sktime_cpt._utils.scoring import (
    minus_distance,
    score_each,
)


class EachSeries(NestedDefault, Described):
    """Run a detector on each of a list of series, with a whole series as one sample.

    scikit-learn's splitters and searches then choose among series, and never cut or
    shuffle one. A detector learns nothing from other series, so `fit` analyses none:
    each is analysed when `predict` or `score` asks for it.

    Parameters
    ----------
    detector : estimator, optional
        A detector, a Pipeline that ends in one, or another library's detector whose
        ``predict`` returns positions. By default `AutoDetector`.
    {n_jobs}

    Attributes
    ----------
    detector_ : estimator
        An unfitted copy of the detector, with the settings that it had in `fit`.

    References
    ----------
    {van_den_burg}

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sktime_cpt import EachSeries, PenalizedGA, datasets
    >>> X = [datasets.make_series(shift=3, random_state=k)[0] for k in range(5)]
    >>> grid = {"detector__penalty": ["aic", "mbic"]}
    >>> GridSearchCV(EachSeries(PenalizedGA()), grid).fit(X, [[250]] * 5).best_params_
    {'detector__penalty': 'mbic'}
    """

    _nested = "detector", AutoDetector

    def __init__(self, detector: Any = None, *, n_jobs: int | None = None) -> None:
        self.detector = detector
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the input, and copy the detector.

        Parameters
        ----------
        X : list of array-like
            Series of any lengths. In a 2-D array, each row is a series.
        y : list, optional
            Ignored.

        Returns
        -------
        self
            The estimator.
        """
        detector = self._opened(self.detector, set())
        if isinstance(detector, type) or not hasattr(detector, "predict"):
            raise refuse("detector", "an estimator with fit and predict", detector)
        _as_list(X)
        self.detector_ = clone(detector)
        return self

    def predict(self, X: Any) -> list[Ints]:
        """Find the changes in each series.

        Parameters
        ----------
        X : list of array-like
            Series of any lengths.

        Returns
        -------
        list of ndarray of int
            The sorted positions in each series.
        """
        check_is_fitted(self)
        return detect_each(self.detector_, dict(enumerate(_as_list(X))), self.n_jobs)

    def fit_predict(self, X: Any, y: Any = None) -> list[Ints]:
        """Call `fit` and then `predict`.

        Parameters
        ----------
        X : list of array-like
            Series of any lengths.
        y : list, optional
            Ignored.

        Returns
        -------
        list of ndarray of int
            The sorted positions in each series.
        """
        return self.fit(X, y).predict(X)

    def score(self, X: Any, y: Any = None) -> float:
        """Return minus the mean `changepoint_distance` from the truth.

        Parameters
        ----------
        X : list of array-like
            Series of any lengths.
        y : list
            For each series, its true positions, or one list of positions for each
            person who marked it.

        Returns
        -------
        float
            The mean over the people, and then over the series. 0 is perfect.
        """
        return score_each(self, _as_list(X), y, minus_distance)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.no_validation = True  # each series is checked when it is analysed
        return tags


def _as_list(X: Any) -> list[Any]:
    if not isinstance(X, list | tuple | np.ndarray | pd.Series):
        raise InputError(
            f"X must be a list of series; got {type(X).__name__}. For the columns of a "
            "table, pass [table[name] for name in table], or use detect_many."
        )
    if not len(X) or not all(is_list_like(one) for one in X):
        raise InputError("X must be a list of one or more series. For one, pass [X].")
    return list(X)
