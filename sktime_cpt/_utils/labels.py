"""Changepoints as positions, and as a segment label for each row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like

from sktime_cpt._utils.arrays import Ints, segment_lengths
from sktime_cpt._utils.checks import InputError, check_integer, refuse
from sktime_cpt._utils.params import MAX_SAMPLES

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
        raise InputError(f"{name} must be a flat list of integer positions.")
    if positions.min() < 1 or positions.max() >= n_samples:
        raise InputError(
            f"{name} must lie from 1 to n_samples - 1 = {n_samples - 1}; got "
            f"{positions.min()} to {positions.max()}. Leave out 0 and n_samples."
        )
    distinct = np.unique(positions).astype(np.int64)
    if len(distinct) < len(positions):
        raise InputError(f"{name} must not hold the same position twice.")
    return distinct


def read_positions(name: str, positions: Any, n_samples: int = MAX_SAMPLES) -> Ints:
    """Check positions as other programs list them: with or without the two ends."""
    positions = np.asarray(positions)
    if positions.ndim == 1 and positions.dtype.kind in "iuf":
        if np.sum(positions == 0) > 1:
            raise InputError(
                f"{name} must be positions, but looks like a label for each row. "
                "labels_to_changepoints converts those."
            )
        positions = positions[(positions != 0) & (positions != n_samples)]
    return check_changepoints(name, positions, n_samples)


def read_marks(truth: Any, n_samples: int = MAX_SAMPLES) -> list[Ints]:
    """Return the positions that each person marked, given those of one or several."""
    if isinstance(truth, Mapping):
        truth = list(truth.values())
    if not is_list_like(truth):
        raise refuse("truth", "a list of positions, or one for each person", truth)
    people = list(truth) if any(map(is_list_like, truth)) else [list(truth)]
    return [read_positions("The truth", one, n_samples) for one in people]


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
        raise InputError(f"The labels have shape {flat.shape}. {_LABEL_FORM}")
    if pd.isna(flat).any():
        raise InputError(f"The labels have missing values. {_LABEL_FORM}")
    return np.flatnonzero(flat[1:] != flat[:-1]).astype(np.int64) + 1


def read_truth(y: Any, n_samples: int) -> Ints:
    """Return the changepoints in `y`, refusing the forms that would be misread."""
    if y is None:
        raise InputError(f"Scoring needs the truth, but y is None. {_LABEL_FORM}")
    labels = np.atleast_1d(np.asarray(y))
    if len(labels) != n_samples:
        raise InputError(
            f"y has {len(labels)} entries but X has {n_samples} rows; it may hold "
            f"positions. {_LABEL_FORM}"
        )
    changepoints = labels_to_changepoints(labels)
    if len(changepoints) > 1 and _are_markers(labels.ravel()):
        raise InputError(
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
