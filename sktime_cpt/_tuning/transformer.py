"""A detector as a step of a Pipeline, before a regressor or a forecaster."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.base.estimator import NamedFeatures, NestedDefault
from sktime_cpt._estimators.base.level_detector import LevelDetector
from sktime_cpt._io.tables.containers import as_table
from sktime_cpt._io.tables.frames import set_times, with_times_in_index
from sktime_cpt._io.tables.splitting import column_names
from sktime_cpt._io.tables.values import as_floats
from sktime_cpt._io.times.axis import counts_rows, read_axis
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.checks import InputError, check_choice, refuse

_NO_TIMES = (
    "X has no times by which to look its rows up, and they are not the rows that were "
    "fitted. Use a pandas object with the times in its index, in fit and in transform."
)


class _Table(NamedTuple):
    """The columns of values, and the times of their rows."""

    frame: pd.DataFrame
    values: Floats  # [row, column]
    times: pd.Index | None  # None for an array, or if the rows have names


class ChangepointTransformer(NestedDefault, TransformerMixin, NamedFeatures):
    """Take the shifts out of each column, or turn them into features.

    `fit` finds the changes of each column. `transform` looks rows up by their time and
    never refits, so nothing leaks from test rows. Rows after the fitted ones are in the
    last segment, and rows before them in the first.

    Parameters
    ----------
    detector : estimator, optional
        A detector of levels. By default `AutoDetector`.
    output : {"adjusted", "segment", "level"}, default="adjusted"
        The values without their shifts, at the last level; the number of each row's
        segment; or its level, without any trend and season.

    Attributes
    ----------
    detectors_ : list of estimators
        The fitted detector of each column of values.

    Notes
    -----
    The times are the index of a pandas object, or a column of dates, which is not
    passed on. A plain array has none, so only the fitted one can be transformed.

    Examples
    --------
    >>> from sktime_cpt import ChangepointTransformer, datasets
    >>> flow = datasets.load_nile()
    >>> step = ChangepointTransformer(output="segment").fit(flow.loc[:1950])
    >>> step.transform(flow.loc[[1898, 1899, 1970]]).ravel()
    array([0., 1., 1.])
    """

    _nested = "detector", AutoDetector

    def __init__(self, detector: Any = None, *, output: str = "adjusted") -> None:
        self.detector = detector
        self.output = output

    def _checked_output(self) -> str:
        return check_choice("output", self.output, ("adjusted", "segment", "level"))

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the changes of each column.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Series in time order, one in each column.
        {y}

        Returns
        -------
        self
            The fitted transformer.
        """
        self._checked_output()
        detector, table = self._opened(self.detector, set()), _read(X)
        if not isinstance(detector, LevelDetector):
            raise refuse("detector", "one of levels, such as PenalizedGA()", detector)
        fitted = []
        for name, column in table.frame.items():
            try:
                fitted.append(clone(detector).fit(column))
            except InputError as error:
                raise InputError(f"The column {name!r} failed: {error}") from error
        self.detectors_, self._table = fitted, table
        names = column_names(X)
        self._store_names(names, len(names) or len(fitted))
        return self

    def transform(self, X: Any) -> Floats:
        """Apply the changes that `fit` found to any rows of the same series.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Rows with the columns that were fitted, and their times.

        Returns
        -------
        ndarray of shape (n_samples, n_columns)
            The chosen `output`, for each column of values.
        """
        if isinstance(X, pd.Series):  # older scikit-learn keeps only a frame's index
            return self.transform(X.to_frame())
        check_is_fitted(self)
        output, table = self._checked_output(), _read(X, self._time_names())
        self._check_columns(table, is_named=bool(column_names(X) and self._columns))
        rows, columns = _fitted_rows(table, self._table), []
        for detector, values in zip(self.detectors_, table.values.T, strict=True):
            fit = detector._result
            if output == "adjusted":
                columns.append(fit.adjusted(values, rows))
            else:
                is_level = output == "level"
                columns.append(
                    (fit.parts.level if is_level else detector.labels_)[rows]
                )
        return np.column_stack(columns).astype(np.float64)

    def _time_names(self) -> list[Any]:
        """Return the columns that held the times in `fit`."""
        return [name for name in self._table.frame.index.names if name in self._columns]

    def _check_columns(self, table: _Table, *, is_named: bool) -> None:
        given, fitted = list(table.frame), list(self._table.frame)
        if len(given) != len(fitted):
            raise InputError(
                f"X has {len(given)} features, but {type(self).__name__} is expecting "
                f"{len(fitted)} features as input."
            )
        if is_named and given != fitted:
            raise InputError(f"X has the columns {given}, but fit saw {fitted}.")

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output columns after the columns of values.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input's columns, if `fit` saw none.

        Returns
        -------
        ndarray of str
            The names, or "x0", "x1" and so on if the input had none.
        """
        check_is_fitted(self)
        own = list(self._table.frame)
        if input_features is not None:
            if len(names := list(input_features)) != self.n_features_in_:
                raise InputError(
                    f"input_features should have length equal to {self.n_features_in_}."
                )
            if names != list(getattr(self, "feature_names_in_", names)):
                raise InputError("input_features is not equal to feature_names_in_.")
            own = names if len(names) == len(own) else own
        names = [one if isinstance(one, str) else f"x{k}" for k, one in enumerate(own)]
        return np.array(names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = getattr(self.detector, "nan_policy", "") == "omit"
        return tags


def _read(X: Any, time_names: list[Any] | None = None) -> _Table:
    """Read a table. In `transform`, its times are in the columns that `fit` found."""
    if sparse.issparse(X):
        raise InputError("X is sparse, which is not supported: pass X.toarray().")
    X = as_table(X)
    is_pandas = isinstance(X, pd.Series | pd.DataFrame)
    frame = pd.DataFrame(X if is_pandas else np.asarray(X))
    if not frame.size:
        raise InputError(f"X is empty (shape {frame.shape}).")
    if time_names and set(time_names) <= set(frame):
        frame = set_times(frame, time_names)
    frame = with_times_in_index(frame)
    values = np.column_stack([as_floats(one.to_numpy()) for _, one in frame.items()])
    axis = read_axis(frame.index)
    has_times = is_pandas and not axis.ambiguity
    return _Table(frame.copy(), values, axis.times if has_times else None)


def _fitted_rows(table: _Table, fitted: _Table) -> Ints:
    """Return the fitted row at or before each row's time, or else the first."""

    def agree(given: Floats, known: Floats) -> bool:
        return np.array_equal(given, known, equal_nan=True)

    times, known = table.times, fitted.times
    is_aligned = times is None or known is None or known.equals(times)
    if is_aligned and agree(table.values, fitted.values):
        return np.arange(len(table.values))
    if times is None or known is None:
        raise InputError(_NO_TIMES)
    if _kind(times) != _kind(known):
        raise InputError(
            f"The times of X ({times.dtype}) cannot be compared with those that were "
            f"fitted ({known.dtype}). Give the rows the same kind of times."
        )
    rows = np.maximum(known.searchsorted(times, "right") - 1, 0)
    # Rows that are numbered from 0 may be any rows, unless their values vouch for them.
    is_known = np.asarray(known[rows] == times)
    if counts_rows(times) and not agree(
        table.values[is_known], fitted.values[rows[is_known]]
    ):
        raise InputError(_NO_TIMES)
    return np.asarray(rows, dtype=np.int64)


def _kind(times: pd.Index) -> tuple[str, bool]:
    """Tell numbers, durations, and dates with and without a time zone apart."""
    kind = times.dtype.kind
    return kind if kind in "mM" else "f", getattr(times, "tz", None) is None
