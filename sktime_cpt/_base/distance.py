"""Changepoints as positions and as labels, and the distance between two sets."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktime_cpt._base.arrays import Ints, segment_lengths
from sktime_cpt._base.checks import check_integer
from sktime_cpt._base.params import MAX_SAMPLES

_LABEL_FORM = (
    "Give one segment label per row, such as [0, 0, 0, 1, 1, 2, 2]: "
    "changepoints_to_labels([3, 5], n_samples=7) builds that from positions."
)


def check_changepoints(name: str, changepoints: ArrayLike, n_samples: int) -> Ints:
    """Return distinct positions inside a series as a sorted integer array."""
    check_integer("n_samples", n_samples, 1)
    positions = np.asarray(changepoints)
    if positions.size == 0:
        return np.empty(0, dtype=np.int64)
    is_flat = positions.ndim == 1 and positions.dtype.kind in "iuf"
    if not is_flat or np.any(positions != np.floor(positions)):
        raise ValueError(f"{name} must be a flat list of integer positions.")
    if positions.min() < 1 or positions.max() >= n_samples:
        raise ValueError(
            f"{name} must lie from 1 to n_samples - 1 = {n_samples - 1}; got "
            f"{positions.min()} to {positions.max()}. Leave out 0 and n_samples."
        )
    distinct = np.unique(positions).astype(np.int64)
    if len(distinct) < len(positions):
        raise ValueError(f"{name} must not hold the same position twice.")
    return distinct


def changepoints_to_labels(changepoints: ArrayLike, n_samples: int) -> Ints:
    """Turn changepoint positions into one segment number per row.

    Parameters
    ----------
    changepoints : array-like of int
        Positions from 1 to ``n_samples - 1``, each the first row of a new level.
    n_samples : int
        Length of the series.

    Returns
    -------
    ndarray of shape (n_samples,)
        Segment numbers from 0: the form that ``y`` takes.

    Examples
    --------
    >>> from sktime_cpt import changepoints_to_labels
    >>> changepoints_to_labels([2, 3], 5)
    array([0, 0, 1, 2, 2])
    """
    check_integer("n_samples", n_samples, 1, MAX_SAMPLES)
    positions = check_changepoints("changepoints", changepoints, n_samples)
    lengths = segment_lengths(positions, n_samples)
    return np.repeat(np.arange(len(lengths), dtype=np.int64), lengths)


def labels_to_changepoints(labels: ArrayLike) -> Ints:
    """Find the positions at which a label differs from the one before it.

    Parameters
    ----------
    labels : array-like of shape (n_samples,)
        One segment label per row, of any type.

    Returns
    -------
    ndarray of int
        Sorted changepoint positions.

    Examples
    --------
    >>> from sktime_cpt import labels_to_changepoints
    >>> labels_to_changepoints(["old", "old", "new", "new"])
    array([2])
    """
    flat = np.asarray(labels)
    if flat.ndim == 2 and flat.shape[1] == 1:
        flat = flat[:, 0]
    if flat.ndim != 1:
        raise ValueError(f"The labels have shape {flat.shape}. {_LABEL_FORM}")
    if pd.isna(flat).any():
        raise ValueError(f"The labels have missing values. {_LABEL_FORM}")
    return np.flatnonzero(flat[1:] != flat[:-1]).astype(np.int64) + 1


def read_truth(y: Any, n_samples: int) -> Ints:
    """Return the changepoints in `y`, refusing the forms that would be misread."""
    if y is None:
        raise ValueError(f"Scoring needs the truth, but y is None. {_LABEL_FORM}")
    labels = np.atleast_1d(np.asarray(y))
    if len(labels) != n_samples:
        raise ValueError(
            f"y has {len(labels)} entries but X has {n_samples} rows; it may hold "
            f"positions. {_LABEL_FORM}"
        )
    changepoints = labels_to_changepoints(labels)
    if len(changepoints) > 1 and _are_markers(labels.ravel()):
        raise ValueError(
            "y looks like 0/1 markers of the changes, each of which would count "
            f"twice. {_LABEL_FORM} From markers, use numpy.cumsum(y)."
        )
    return changepoints


def _are_markers(labels: np.ndarray) -> bool:
    """Tell whether the labels are zeros and ones, with the ones alone or nearly so."""
    if not set(pd.unique(labels).tolist()) <= {0, 1}:
        return False
    ones = labels == 1
    n_runs = int((ones[1:] & ~ones[:-1]).sum()) + int(ones[0])
    count = int(ones.sum())
    return bool(count == n_runs or count < min(2 * n_runs, len(ones) / 4))


def changepoint_distance(a: ArrayLike, b: ArrayLike, n_samples: int) -> float:
    """Measure the distance between two sets of changepoints.

    It is the difference in their numbers, plus the cheapest matching of the smaller
    set into the larger, at ``|position - position| / n_samples`` a pair.

    Parameters
    ----------
    a, b : array-like of int
        Positions from 1 to ``n_samples - 1``.
    n_samples : int
        Length of the series.

    Returns
    -------
    float
        The distance, which is 0 only for equal sets.

    Examples
    --------
    >>> from sktime_cpt import changepoint_distance
    >>> changepoint_distance([20, 35, 70, 80, 90], [25, 50, 75], 100)
    2.25
    """
    a, b = check_changepoints("a", a, n_samples), check_changepoints("b", b, n_samples)
    few, many = sorted((a, b), key=len)
    spare = len(many) - len(few)
    # On a line some cheapest matching keeps the order, so no assignment matrix is
    # needed: cheapest[s] is the cost so far with at most s of `many` passed over.
    cheapest = np.zeros(spare + 1, dtype=np.int64)
    for index, position in enumerate(few):
        gaps = np.abs(many[index : index + spare + 1] - position)
        cheapest = np.minimum.accumulate(cheapest + gaps)
    return float(spare + cheapest[-1] / n_samples)


def count_rows(X: Any) -> int:
    """Return the length of anything array-like."""
    return len(X if hasattr(X, "__len__") else np.asarray(X))


def read_prediction(found: Any, n_samples: int) -> Ints:
    """Return the positions that a detector, perhaps another library's, predicted."""
    if isinstance(found, pd.DataFrame) and "ilocs" in found:  # sktime's form
        found = found["ilocs"]
    found = np.asarray(found)
    if found.ndim == 1 and len(found) < n_samples:  # some list an end as a change
        found = found[(found != 0) & (found != n_samples)]
    return check_changepoints("The detector's prediction", found, n_samples)


def score_prediction(estimator: Any, X: Any, y: Any) -> float:
    """Return minus the distance from what `estimator` predicts to the labels `y`."""
    n_samples = count_rows(X)
    truth = read_truth(y, n_samples)
    found = read_prediction(estimator.predict(X), n_samples)
    return 0.0 - changepoint_distance(found, truth, n_samples)
