"""The latest rows of a stream, and the checks that new rows have to pass."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Floats
from sktime_cpt._input import tables
from sktime_cpt._input.containers import as_one_series, as_table, library_of
from sktime_cpt._input.regressors import as_frame
from sktime_cpt._input.series import usable_rows
from sktime_cpt._input.times import check_sorted, counts_rows, read_axis
from sktime_cpt._input.values import as_floats, one_column

_CONTEXT = 60  # earlier labels, beside which text and packed numbers are read


class Batch(NamedTuple):
    """Rows that have passed the checks."""

    labels: pd.Index
    values: Floats
    others: pd.DataFrame | None  # the regressors
    ticks: Floats  # from `ticks_of`

    def part(self, rows: slice) -> "Batch":
        """Return some of the rows."""
        others = None if self.others is None else self.others.iloc[rows]
        return Batch(self.labels[rows], self.values[rows], others, self.ticks[rows])


class Form(NamedTuple):
    """What the first rows settle, for all that follow."""

    columns: list[Any]  # as they were given; none for a bare series
    time_columns: list[Any]
    regressors: list[Any] | None
    name: Any  # of the values
    is_timed: bool


class History(NamedTuple):
    """It is never changed, so that a bad batch leaves no trace."""

    form: Form | None = None
    parts: tuple[Batch, ...] = ()
    n_rows: int = 0  # ever seen
    context: pd.Index | None = None  # the last labels, if they mean little on their own

    def extended(self, batch: Batch) -> "History":
        """Return the history with more rows."""
        labels, context = batch.labels, None
        if not (labels.dtype.kind in "mM" or isinstance(labels, pd.RangeIndex)):
            context = labels if self.context is None else self.context.append(labels)
            context = context[-_CONTEXT:].copy(deep=True)
        n_rows = self.n_rows + len(labels)
        return History(self.form, (*self.parts, batch), n_rows, context)

    def latest(self, count: int) -> Batch:
        """Return so many of the last rows, or all that are kept."""
        parts, size = [], 0
        for part in reversed(self.parts):
            parts.append(part.part(slice(size - count, None)))
            if (size := size + len(part.values)) >= count:
                break
        labels, values, others, ticks = zip(*parts[::-1], strict=True)
        table = None if others[0] is None else pd.concat(others)
        joined = labels[0].append(list(labels[1:]))
        return Batch(joined, np.concatenate(values), table, np.concatenate(ticks))

    def trimmed(self, count: int) -> "History":
        """Return the history with only its last rows, in one piece of their own."""
        batch = self.latest(count)
        return self._replace(
            parts=(batch._replace(labels=batch.labels.copy(deep=True)),)
        )

    def as_input(self) -> Any:
        """Return the rows that are kept, as a detector takes them."""
        assert self.form is not None
        labels, values, others, _ = self.latest(self.n_rows)
        if others is None:
            return pd.Series(values, labels, name=self.form.name)
        table = others.set_axis(labels).infer_objects()
        table[self.form.name] = values
        return table

    def read(self, X: Any, target: Any, nan_policy: str) -> tuple[Form, Batch]:
        """Check rows that are to follow these."""
        X = _as_rows(X, target, self.form)
        form = self.form or _form_of(X, target)
        if isinstance(X, pd.DataFrame) and (form.columns or X.shape[1] > 1):
            if set(X.columns) != set(form.columns) or not X.columns.is_unique:
                raise ValueError(
                    f"X has the columns {list(X)}, but earlier rows had {form.columns}."
                )
        elif form.regressors:
            raise ValueError(
                f"X needs the columns {form.columns}, as earlier rows had."
            )
        column = X[form.name] if isinstance(X, pd.DataFrame) and form.columns else X
        times = tables.index_of(X, form.time_columns) if form.time_columns else X.index
        labels, values = self._labels(times, form), as_floats(one_column(column))
        usable_rows(values, "X", labels, nan_policy)
        others = None if form.regressors is None else X[form.regressors].copy()
        if others is not None:
            self._check_regressors(others, labels, nan_policy)
        batch = Batch(labels, values, others, self._ticks(labels))
        if self.parts and _repeats(batch, self.parts[-1]):
            raise ValueError(f"The row at the time {labels[0]} has been given before.")
        return form, batch

    def _labels(self, labels: pd.Index, form: Form) -> pd.Index:
        """Return the rows' labels. Rows without times are numbered on."""
        if counts_rows(labels) and not form.is_timed:
            return pd.RangeIndex(self.n_rows, self.n_rows + len(labels))
        if not self.parts:
            return labels
        earlier = self.parts[-1].labels
        if getattr(earlier, "tz", None) and getattr(labels, "tz", None):
            return labels.tz_convert(earlier.tz)
        kinds = [_kind_of(one) for one in (earlier, labels)]
        if kinds[0] != kinds[1] or counts_rows(labels):
            raise ValueError(
                f"The times of X, such as {labels[0]!r}, are not of the kind of the "
                f"earlier ones, such as {earlier[-1]!r}."
            )
        return labels

    def _ticks(self, labels: pd.Index) -> Floats:
        """Read the times, and refuse any that go back."""
        known = labels
        if self.parts:
            earlier = (
                self.parts[-1].labels[-1:] if self.context is None else self.context
            )
            known = earlier.append(labels)
        axis = read_axis(known)
        first = len(known) - len(labels)
        times = axis.times
        if first and times is not None and times[first] < times[first - 1]:
            raise ValueError(
                f"X goes back in time: {labels[0]} comes before {known[first - 1]}, "
                "which has been seen. Give only the later rows, or fit them all again."
            )
        check_sorted(known, axis)
        if times is None:
            return self.n_rows + np.arange(len(labels), dtype=np.float64)
        return ticks_of(times[first:])

    def _check_regressors(
        self, others: pd.DataFrame, labels: pd.Index, nan_policy: str
    ) -> None:
        earlier = self.parts[0].others if self.parts else others
        assert earlier is not None
        for name, column in others.items():
            if earlier[name].dtype.kind in "biuf" and earlier[name].notna().any():
                try:
                    values = as_floats(one_column(column))
                except ValueError as error:
                    raise ValueError(f"The regressor {name!r}: {error}") from None
                usable_rows(values, f"The regressor {name!r}", labels, nan_policy)


def ticks_of(times: pd.Index) -> Floats:
    """Return times as numbers: for dates, the seconds on the local clock."""
    if times.dtype.kind not in "mM":
        return np.asarray(times, dtype=np.float64)
    local = times.tz_localize(None) if getattr(times, "tz", None) else times
    return np.asarray(
        local.asi8 / (np.timedelta64(1, "s") / np.timedelta64(1, local.unit))
    )


def _kind_of(labels: pd.Index) -> tuple[str, bool]:
    kind = "f" if labels.dtype.kind in "iuf" else labels.dtype.kind
    return kind, getattr(labels, "tz", None) is None


def _repeats(batch: Batch, last: Batch) -> bool:
    """Tell whether the first new row is the last one again."""
    return bool(
        batch.values[0] == last.values[-1] and batch.labels[0] == last.labels[-1]
    )


def _as_rows(X: Any, target: Any, form: Form | None) -> pd.Series | pd.DataFrame:
    """Return a number, a row or a batch as pandas holds several rows."""
    columns = form.columns if form else []
    if isinstance(X, Mapping):
        return pd.DataFrame([X])
    if isinstance(X, pd.Series) and X.index.dtype.kind == "O":
        is_row = target in X.index if target is not None else X.index[0] in columns
        if is_row:  # of a table, with its time as its name
            return pd.DataFrame([X.to_dict()], None if X.name is None else [X.name])
    if isinstance(X, pd.Series | pd.DataFrame):
        return X
    if target is not None:
        return as_frame(np.atleast_2d(X) if np.ndim(X) == 1 and columns else X)
    X = as_one_series(X) if library_of(X) == "xarray" else as_table(X)
    if isinstance(X, pd.Series | pd.DataFrame):
        return X
    return pd.Series(as_floats(one_column([X] if X is None or np.isscalar(X) else X)))


def _form_of(X: pd.Series | pd.DataFrame, target: Any) -> Form:
    if isinstance(X, pd.Series):
        if target is not None:
            tables.label_of("target", target, X.to_frame().columns)
        return Form([], [], None, X.name, not counts_rows(X.index))
    tables.check_table(X, "X")
    name = None if target is None else tables.label_of("target", target, X.columns)
    timed = tables.with_times_in_index(X, name)
    moved = [one for one in timed.index.names if one in X and one not in X.index.names]
    if target is None:
        one_column(timed)  # refuses several
        return Form(
            list(X), moved, None, timed.columns[0], not counts_rows(timed.index)
        )
    regressors = [one for one in timed if one != name]
    return Form(list(X), moved, regressors, name, not counts_rows(timed.index))
