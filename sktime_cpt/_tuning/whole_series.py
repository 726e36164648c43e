"""The splitter that keeps a series whole."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.model_selection import BaseCrossValidator

from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.scoring import count_rows


class WholeSeries(BaseCrossValidator):
    """Fit and score on whole series, never on fragments.

    A detector does not see `y` when it is fitted, so nothing leaks. Without `groups`
    there is one split, (all rows, all rows). With `groups` there is one such split for
    each series; use ``refit=False`` then, since the stack is not a series. `EachSeries`
    is the simpler way to tune on several series.

    Examples
    --------
    >>> from sktime_cpt import WholeSeries
    >>> for train, test in WholeSeries().split([5, 6, 7, 8, 9], groups=list("aaabb")):
    ...     print(train, test)
    [0 1 2] [0 1 2]
    [3 4] [3 4]
    """

    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}

    def split(
        self, X: ArrayLike, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield the rows of each series, as both the training and the test set.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            One series, or several stacked.
        y : array-like, optional
            Ignored.
        groups : array-like of shape (n_samples,), optional
            The series that each row belongs to.

        Yields
        ------
        train, test : ndarray of int
            The same rows twice, for each series in order of appearance.
        """
        size = count_rows(X)
        codes = np.zeros(size, dtype=np.int64) if groups is None else _codes(groups)
        if len(codes) != size:
            raise InputError(f"groups has {len(codes)} entries but X has {size} rows.")
        by_series = np.argsort(codes, kind="stable")
        for rows in np.split(by_series, np.cumsum(np.bincount(codes))[:-1]):
            yield rows, rows.copy()

    def get_n_splits(
        self,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> int:
        """Count the series.

        Parameters
        ----------
        X, y : array-like, optional
            Ignored.
        groups : array-like of shape (n_samples,), optional
            The series that each row belongs to.

        Returns
        -------
        int
            The number of splits.
        """
        return 1 if groups is None else int(_codes(groups).max()) + 1


def _codes(groups: ArrayLike) -> Ints:
    flat = np.asarray(groups)
    if flat.ndim == 2 and flat.shape[1] == 1:
        flat = flat[:, 0]
    if flat.ndim != 1 or not len(flat) or pd.isna(flat).any():
        raise InputError("groups must name one series for each row, with none missing.")
    return np.asarray(pd.factorize(flat)[0], dtype=np.int64)
