"""Scorers for scikit-learn's searches, which take one series or a list of them."""

from abc import ABC, abstractmethod
from typing import Any

from sklearn.utils.metadata_routing import MetadataRequest

from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import check_integer
from sktime_cpt._utils.measures import changepoint_covering, changepoint_f1
from sktime_cpt._utils.scoring import (
    holds_many_series,
    minus_distance,
    score_each,
    score_series,
)


class _Scorer(ABC):
    """Compares what an estimator predicts with the truth. Higher is better."""

    @abstractmethod
    def _measure(self, truth: Any, found: Ints, n_samples: int) -> float:
        """Score the changes that were found in one series."""

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        """Score a fitted estimator.

        Parameters
        ----------
        estimator : object
            Anything whose ``predict(X)`` returns changepoint positions.
        X : array-like, or list of array-like
            One series, or for `EachSeries`, a list of series.
        y : array-like, or list
            For one series, a segment label per row. For a list, the positions in each
            series, or one list of positions for each person who marked it.

        Returns
        -------
        float
            The score, or its mean over the series.
        """
        score = score_each if holds_many_series(X, y) else score_series
        return score(estimator, X, y, self._measure)

    def get_metadata_routing(self) -> MetadataRequest:
        """Tell scikit-learn's metadata routing that the scorer takes no metadata."""
        return MetadataRequest(owner=type(self).__name__)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({settings})"


class ChangepointDistance(_Scorer):
    """Score a detector by minus its `changepoint_distance` from the truth.

    Pass an instance as ``scoring=``. It calls only ``predict``, so it also takes
    Pipelines and other libraries' detectors that return positions. A false change costs
    as much as a missed one, wherever it lies. Where the labels are people's opinions,
    that favours finding nothing, and `ChangepointF1` is the better choice.

    Examples
    --------
    >>> from sktime_cpt import ChangepointDistance, PenalizedGA
    >>> from sktime_cpt import changepoints_to_labels, datasets
    >>> flow, y = datasets.load_nile(), changepoints_to_labels([30], 100)
    >>> ChangepointDistance()(PenalizedGA().fit(flow), flow, y)
    -0.02
    """

    def _measure(self, truth: Any, found: Ints, n_samples: int) -> float:
        return minus_distance(truth, found, n_samples)


class ChangepointF1(_Scorer):
    """Score a detector by van den Burg and Williams's `changepoint_f1`.

    Parameters
    ----------
    margin : int, default=5
        How many rows a detection may be off by.

    Examples
    --------
    >>> from sktime_cpt import ChangepointF1, EachSeries, datasets
    >>> X, y = [datasets.load_nile()], [[30]]
    >>> ChangepointF1()(EachSeries().fit(X), X, y)
    1.0
    """

    def __init__(self, margin: int = 5) -> None:
        self.margin = check_integer("margin", margin, 0)

    def _measure(self, truth: Any, found: Ints, n_samples: int) -> float:
        return changepoint_f1(truth, found, margin=self.margin)


class ChangepointCovering(_Scorer):
    """Score a detector by van den Burg and Williams's `changepoint_covering`.

    Examples
    --------
    >>> from sktime_cpt import ChangepointCovering, EachSeries, datasets
    >>> X, y = [datasets.load_nile()], [[30]]
    >>> round(ChangepointCovering()(EachSeries().fit(X), X, y), 2)
    0.96
    """

    def _measure(self, truth: Any, found: Ints, n_samples: int) -> float:
        return changepoint_covering(truth, found, n_samples)
