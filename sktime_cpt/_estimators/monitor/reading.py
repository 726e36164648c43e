"""Reads the next rows of a stream, with the detectors' own checks.

All that is added here is what only a stream needs: one row may be given on its own, and
later rows have to fit the earlier ones.
"""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._estimators.monitor.history import Batch, History
from sktime_cpt._io.series import check_positive, usable_rows
from sktime_cpt._io.tables import frames
from sktime_cpt._io.tables.containers import (
    as_one_series,
    as_table,
    check_length,
    library_of,
)
from sktime_cpt._io.tables.regressors import as_frame, read_regressors
from sktime_cpt._io.tables.values import as_floats, one_column
from sktime_cpt._io.times.axis import check_sorted, counts_rows, read_axis
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError, TooShortError
from sktime_cpt._utils.warning import held_warnings

_CONTEXT = 60  # earlier labels, beside which text and packed numbers are read


class Form(NamedTuple):
    """What the first rows settle, for all that follow."""

    columns: list[Any]  # as they were given; none for a bare series
    time_columns: list[Any]
    regressors: list[Any] | None
    names: list[Any]  # of the series to watch
    is_timed: bool


class Reader(NamedTuple):
    """Where a stream stands. Reading returns a new one."""

    form: Form
    n_rows: int = 0
    labels: pd.Index | None = None  # the last few
    last_values: Floats | None = None

    @classmethod
    def of(cls, X: Any, target: Any) -> "Reader":
        """Return the reader of a stream that begins with X."""
        return cls(_form_of(_as_rows(X, target, []), target))

    def read(self, X: Any, detector: Any, kept: History) -> tuple["Reader", Batch]:
        """Check rows that are to follow the `kept` ones."""
        form = self.form
        X = _as_rows(X, detector.target, form.columns)
        check_length(self.n_rows + len(X))
        self._check_columns(X)
        given = frames.index_of(X, form.time_columns) if form.time_columns else X.index
        labels = self._labels(given)
        values = self._values(X, labels, detector)
        others = None if form.regressors is None else X[form.regressors].copy()
        if others is not None:
            _check_regressors(others, labels, kept, detector.nan_policy)
        known = labels if self.labels is None else self.labels.append(labels)
        times = _later_times(known, len(known) - len(labels))
        is_repeat = self.labels is not None and labels[0] == self.labels[-1]
        if is_repeat and np.array_equal(values[0], self.last_values, equal_nan=True):  # type: ignore[arg-type]
            raise InputError(f"The row at the time {labels[0]} has been given before.")
        is_bare = labels.dtype.kind in "mM" or isinstance(labels, pd.RangeIndex)
        context = known[-1 if is_bare else -_CONTEXT :].copy(deep=True)
        reader = Reader(form, self.n_rows + len(labels), context, values[-1].copy())
        return reader, Batch(labels, values, others, times)

    def _check_columns(self, X: pd.Series | pd.DataFrame) -> None:
        form = self.form
        if isinstance(X, pd.DataFrame) and (form.columns or X.shape[1] > 1):
            if set(X.columns) != set(form.columns) or not X.columns.is_unique:
                raise InputError(
                    f"X has the columns {list(X)}, but earlier rows had {form.columns}."
                )
        elif form.regressors or form.names[1:]:
            raise InputError(
                f"X needs the columns {form.columns}, as earlier rows had."
            )

    def _values(self, X: Any, labels: pd.Index, detector: Any) -> Floats:
        """Return [row, series] values. In a table, a row may lack some series."""
        names, columns = self.form.names, []
        is_named = isinstance(X, pd.DataFrame) and self.form.columns
        for name in names:
            try:
                values = as_floats(one_column(X[name] if is_named else X))
                policy = "omit" if names[1:] else detector.nan_policy
                usable_rows(values, "X", labels, policy)
                if detector._request().log:
                    check_positive(values, labels)
            except InputError as error:
                prefix = f"Series {name!r} cannot be read: " if names[1:] else ""
                raise type(error)(f"{prefix}{error}") from None
            columns.append(values)
        return np.column_stack(columns)

    def _labels(self, labels: pd.Index) -> pd.Index:
        """Return the rows' labels. Rows without times are numbered on."""
        if counts_rows(labels) and not self.form.is_timed:
            return pd.RangeIndex(self.n_rows, self.n_rows + len(labels))
        if (earlier := self.labels) is None:
            return labels
        if getattr(earlier, "tz", None) and getattr(labels, "tz", None):
            return labels.tz_convert(earlier.tz)
        if _kind_of(earlier) != _kind_of(labels) or counts_rows(labels):
            raise InputError(
                f"The times of X, such as {labels[0]!r}, are not of the kind of the "
                f"earlier ones, such as {earlier[-1]!r}."
            )
        return labels


def _later_times(labels: pd.Index, first: int) -> pd.Index | None:
    """Read the times from row `first` on, and refuse any that go back."""
    axis = read_axis(labels)
    times = axis.times
    if first and times is not None and times[first] < times[first - 1]:
        raise InputError(
            f"X goes back in time: {labels[first]} comes before {labels[first - 1]}, "
            "which has been seen. Give only the later rows, or fit them all again."
        )
    check_sorted(labels, axis)
    return None if times is None else times[first:]


def _check_regressors(
    others: pd.DataFrame, labels: pd.Index, kept: History, nan_policy: str
) -> None:
    """Read the regressors beside the earlier ones, which settle what a blank means."""
    first = kept.parts[0].others if kept.parts else others[:0]
    assert first is not None
    are_numbers = [kind.kind in "biuf" for kind in (*first.dtypes, *others.dtypes)]
    table = others
    if kept.parts and not (all(are_numbers) and others.notna().all(axis=None)):
        table = pd.concat([kept.latest(kept.n_rows).others, others])
    with held_warnings(), contextlib.suppress(TooShortError):
        regressors = read_regressors(table)
        for values, _, source, level in zip(*regressors, strict=True):
            what, earlier = f"The regressor {source!r}", first[source]
            if level is not None and earlier.dtype.kind in "biuf" and earlier.count():
                raise InputError(f"{what} held numbers, but now holds text.")
            # After a single category, such as a holiday, a blank may be the usual one.
            if level is None or np.nanmin(values) == 0.0:
                usable_rows(values[-len(labels) :], what, labels, nan_policy)


def _kind_of(labels: pd.Index) -> tuple[str, bool]:
    kind = "f" if labels.dtype.kind in "iuf" else labels.dtype.kind
    return kind, getattr(labels, "tz", None) is None


def _as_rows(X: Any, target: Any, columns: list[Any]) -> pd.Series | pd.DataFrame:
    """Return a number, a row or a batch as pandas holds several rows."""
    if getattr(X, "ndim", 0) and isinstance(X.shape[0], int):  # before it is loaded
        check_length(X.shape[0])
    if isinstance(X, Mapping) and not hasattr(X, "toarray"):
        return pd.DataFrame(X if any(map(np.ndim, X.values())) else [X])
    if isinstance(X, pd.Series) and len(X):
        is_row = len(columns) > 1 and X.index.tolist() == columns
        if X.index.dtype.kind == "O":
            is_row = target in X.index if target is not None else X.index[0] in columns
        if is_row:  # of a table, with its time as its name
            return pd.DataFrame([X.to_dict()], None if X.name is None else [X.name])
    if isinstance(X, pd.Series):
        return X
    if library_of(X) == "xarray":
        is_table = target is not None or len(getattr(X, "data_vars", ())) > 1
        return as_frame(X) if is_table else as_one_series(X)
    X = as_table(X)
    if isinstance(X, pd.DataFrame):
        return X if target is not None else frames.as_monthly(X)
    shape = _shape_of(X)
    if len(shape) == 1 and columns[1:] == list(range(1, shape[0])) and columns[1:]:
        return as_frame(np.atleast_2d(X))  # one row of an array
    if target is not None or (len(shape) == 2 and shape[0] and shape[1] > 1):
        return as_frame(X)
    return pd.Series(as_floats(one_column([X] if X is None or np.isscalar(X) else X)))


def _shape_of(X: Any) -> tuple[int, ...]:
    """Return the shape of a dense array. Anything else is for `one_column` to judge."""
    with contextlib.suppress(ValueError):
        return () if hasattr(X, "toarray") else np.asarray(X).shape
    return ()


def _form_of(X: pd.Series | pd.DataFrame, target: Any) -> Form:
    if isinstance(X, pd.Series):
        if target is not None:
            frames.label_of("target", target, X.to_frame().columns)
        return Form([], [], None, [X.name], not counts_rows(X.index))
    frames.check_table(X, "X")
    if not X.size:
        one_column(X)  # refuses it
    name = None if target is None else frames.label_of("target", target, X.columns)
    timed = frames.with_times_in_index(X, name)
    moved = [one for one in timed.index.names if one in X and one not in X.index.names]
    regressors = None if target is None else [one for one in timed if one != name]
    names = list(timed) if target is None else [name]
    return Form(list(X), moved, regressors, names, not counts_rows(timed.index))
