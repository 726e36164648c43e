"""How far the changepoints that a detector predicts are from the true ones."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.labels import check_changepoints, read_truth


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
