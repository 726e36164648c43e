"""How far the changepoints that a detector predicts are from the true ones."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sktime_cpt._utils.arrays import Ints, as_bounds
from sktime_cpt._utils.checks import check_integer
from sktime_cpt._utils.labels import check_changepoints, read_marks, read_positions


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


def changepoint_f1(truth: Any, found: ArrayLike, *, margin: int = 5) -> float:
    """Score detected changes by the harmonic mean of their precision and recall.

    A true change is hit by the nearest detection within `margin` rows that has hit no
    earlier one. Precision is against the changes that anyone marked, and recall is the
    mean over the people. The start of the series counts as a change that everyone
    found, so the score is defined for empty lists.

    Parameters
    ----------
    truth : list of int, or a list or dict of such lists
        The true positions, or those that each of several people marked.
    found : array-like of int
        The detected positions.
    margin : int, default=5
        How many rows a detection may be off by.

    Returns
    -------
    float
        A score above 0, and at most 1, which is perfect.

    References
    ----------
    van den Burg, G. J. J. and Williams, C. K. I. (2020). An evaluation of change point
    detection algorithms. arXiv:2003.06222.

    Examples
    --------
    >>> from sktime_cpt import changepoint_f1
    >>> changepoint_f1([20, 60], [23])
    0.8
    >>> changepoint_f1([], [])
    1.0
    """
    margin = check_integer("margin", margin, 0)
    marked = [np.append(0, one) for one in read_marks(truth)]
    found = np.append(0, read_positions("found", found))

    def n_hits(changes: Ints) -> int:
        free = np.ones(len(found), dtype=np.bool_)
        for change in changes:
            gaps = np.where(free, np.abs(found - change), np.inf)
            if gaps.min() <= margin:
                free[gaps.argmin()] = False
        return int(np.sum(~free))

    precision = n_hits(np.unique(np.concatenate(marked))) / len(found)
    recall = float(np.mean([n_hits(one) / len(one) for one in marked]))
    return 2.0 * precision * recall / (precision + recall)


def changepoint_covering(truth: Any, found: ArrayLike, n_samples: int) -> float:
    """Score how well the detected segments cover the true ones.

    Each true segment is paired with the detected one that overlaps it best, by the
    length of their intersection over that of their union. The score is the mean of that
    overlap over the rows, and then over the people who marked the series.

    Parameters
    ----------
    truth : list of int, or a list or dict of such lists
        The true positions, or those that each of several people marked.
    found : array-like of int
        The detected positions.
    n_samples : int
        Length of the series.

    Returns
    -------
    float
        A score above 0, and at most 1, which is perfect.

    References
    ----------
    van den Burg, G. J. J. and Williams, C. K. I. (2020). An evaluation of change point
    detection algorithms. arXiv:2003.06222.

    Examples
    --------
    >>> from sktime_cpt import changepoint_covering
    >>> changepoint_covering([50], [], 100)
    0.5
    """
    ours = as_bounds(read_positions("found", found, n_samples), n_samples)

    def covering(changes: Ints) -> float:
        # Each intersection of two segments is one piece between the joined bounds.
        theirs = as_bounds(changes, n_samples)
        pieces = np.union1d(ours, theirs)
        own, their = (
            one.searchsorted(pieces[:-1], "right") - 1 for one in (ours, theirs)
        )
        shared, lengths = np.diff(pieces), np.diff(theirs)
        best = np.zeros(len(lengths))
        unions = np.diff(ours)[own] + lengths[their] - shared
        np.maximum.at(best, their, shared / unions)
        return float(best @ lengths / n_samples)

    return float(np.mean([covering(one) for one in read_marks(truth, n_samples)]))


def mean_distance(truth: Any, found: ArrayLike, n_samples: int) -> float:
    """Return the distance from the changes that each person marked, on average."""
    marked = read_marks(truth, n_samples)
    return float(
        np.mean([changepoint_distance(found, one, n_samples) for one in marked])
    )
