"""Scores what an estimator predicts, on one series or on each of a list.

scikit-learn takes rows for independent samples, so its searches cut, shuffle and join
series. The scores of such pieces pick wrong winners, and a warning says so.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.labels import read_positions, read_truth
from sktime_cpt._utils.measures import mean_distance
from sktime_cpt._utils.warning import warn

Measure = Callable[[Any, Ints, int], float]  # of the truth, the changes and the length

_REMEDY = (
    "Such scores pick wrong winners. For one series, use GridSearchCV or "
    "RandomizedSearchCV with cv=WholeSeries(). For several, or for a halving search, "
    "give a list of series to EachSeries(detector)."
)


def count_rows(X: Any) -> int:
    """Return the length of anything array-like."""
    return len(X if hasattr(X, "__len__") else np.asarray(X))


def read_prediction(found: Any, n_samples: int) -> Ints:
    """Return the positions that a detector, perhaps another library's, predicted."""
    if isinstance(found, pd.DataFrame) and "ilocs" in found:  # sktime's form
        found = found["ilocs"]
    return read_positions("The detector's prediction", found, n_samples)


def minus_distance(truth: Any, found: Ints, n_samples: int) -> float:
    """Return the default score, whose best is 0."""
    return 0.0 - mean_distance(truth, found, n_samples)


def score_series(estimator: Any, X: Any, y: Any, measure: Measure) -> float:
    """Score the prediction for one series, given a segment label for each row."""
    n_samples = count_rows(X)
    if fault := _fault_of(estimator, y, n_samples):
        warn(f"{fault} {_REMEDY}")
    truth = read_truth(y, n_samples)
    return measure(truth, read_prediction(estimator.predict(X), n_samples), n_samples)


def score_each(estimator: Any, X: Any, y: Any, measure: Measure) -> float:
    """Return the mean score over a list of series, given the positions in each."""
    if y is None or not is_list_like(y) or len(y) != len(X):
        raise InputError(
            f"y must hold a list of positions for each of the {len(X)} series in X."
        )
    scores = []
    for series, truth, found in zip(X, y, estimator.predict(X), strict=True):
        size = count_rows(series)
        if is_list_like(truth) and len(truth) == size and not _has_lists(truth):
            truth = read_truth(truth, size)  # so many can only be a label for each row
        scores.append(measure(truth, read_prediction(found, size), size))
    return float(np.mean(scores))


def holds_many_series(X: Any, y: Any) -> bool:
    """Tell a list of series from one series, which may be a list of a table's rows."""
    if not isinstance(X, list | tuple | np.ndarray | pd.Series) or not _has_lists(X):
        return False
    if len(next(iter(X))) < 2:
        return False
    if isinstance(X, np.ndarray) and X.ndim > 1:  # rows of a table have one label each
        return _has_lists(y) and getattr(y, "shape", ())[1:] != (1,)
    return _has_lists(y) or any(len(one) > len(X) for one in X)


def _has_lists(items: Any) -> bool:
    return is_list_like(items) and is_list_like(next(iter(items), None))


def _fault_of(estimator: Any, y: Any, n_samples: int) -> str:
    """Say why the rows that are scored are not one whole series, if they are not."""
    labels, (train, test) = np.ravel(y), _split_in_progress()
    are_numbered = len(labels) == n_samples > 0 and labels.dtype.kind in "iu"
    if np.any(test[1:] < test[:-1]):
        return "The rows were shuffled before they were scored."
    if not np.array_equal(train, test):
        return "The search split the rows, so it scores fragments or joined series."
    if are_numbered and np.any(labels[1:] < labels[:-1]):
        return (
            "The segment numbers in y go back, so X seems to be shuffled, or to be "
            "several series in a stack. (If it is one series, number them upwards.)"
        )
    if (
        are_numbered
        and labels[0] > 0
        and n_samples < len(getattr(estimator, "labels_", ()))
    ):
        return "X begins after the first segment, so it seems to be a fragment."
    return ""


def _split_in_progress() -> tuple[Ints, Ints]:
    """Return the training and test rows of the search that asked for this score.

    A scorer is handed only the test rows' values, and a fragment without a change looks
    just like a whole series. So the rows are read from the caller, if it is a search.
    """
    frame = inspect.currentframe()
    while frame := frame.f_back if frame else None:
        if frame.f_globals.get("__name__", "").startswith("sklearn.model_selection"):
            names = frame.f_locals
            if "train" in names and "test" in names:
                return np.asarray(names["train"]), np.asarray(names["test"])
    return np.empty(0, np.int64), np.empty(0, np.int64)
