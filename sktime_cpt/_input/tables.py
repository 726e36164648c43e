"""Tables as `read_csv` leaves them: which columns are the times, and what is empty."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sktime_cpt._input.spellings import PARTS_OF_A_YEAR
from sktime_cpt._input.times import holds_dates, read_axis

_TIME_NAME = re.compile(r"years?|yr|dates?|times?|date[ _]?time|time[ _]?stamp")
_SEPARATORS = ";\t|,"


def without_blanks(X: Any) -> Any:
    """Drop a pandas object's wholly empty columns, and its empty rows with no time."""
    if not isinstance(X, pd.Series | pd.DataFrame) or not X.size:
        return X
    if isinstance(X, pd.DataFrame) and X.shape[1] > 1:
        suspects = X.iloc[0].isna().to_numpy()
        empty = [k for k in suspects.nonzero()[0] if X.iloc[:, k].isna().all()]
        kept = X.iloc[:, np.delete(np.arange(X.shape[1]), empty)] if empty else X
        # If only the times are left, the values' own error says more.
        X = kept if len(_time_columns(kept) if empty else ()) < kept.shape[1] else X
    return without_blank_rows(X)


def without_blank_rows(X: Any) -> Any:
    """Drop the rows that have neither a time nor anything else."""
    if not isinstance(X.index, pd.MultiIndex) and X.index.hasnans:
        blank = X.index.isna() & pd.DataFrame(X).isna().all(axis=1).to_numpy()
        return X[~blank] if blank.any() and not blank.all() else X
    if X.ndim == 2 and X.shape[1] > 1 and X.iloc[:, 0].hasnans:
        blank = X.isna().all(axis=1).to_numpy()
        if blank.any() and _time_columns(X[~blank]):
            return X[~blank]
    return X


def with_times_in_index(table: pd.DataFrame, target: Any = None) -> pd.DataFrame:
    """Move a table's times, if it has any, to the index. `target` is never a time."""
    names = _time_columns(table, target) if table.shape[1] > 1 else []
    if not 0 < len(names) < table.shape[1]:
        return table
    table = table.set_index(names if names[1:] else names[0])
    index = table.index
    if index.dtype.kind == "f" and not index.hasnans and (index % 1 == 0).all():
        table.index = index.astype("int64")  # a blank row had made floats of the years
    return table


def _time_columns(table: pd.DataFrame, target: Any = None) -> list[Any]:
    """Return the one column of dates, or else sorted columns named like times."""
    if not table.columns.is_unique:
        return []
    kinds = {name: kind for name, kind in table.dtypes.items() if name != target}
    texts = [name for name, kind in kinds.items() if kind.kind not in "biuf"]
    dated = [name for name in texts if holds_dates(table[name])]
    if dated:
        return dated if len(dated) == 1 else []
    spelt = {str(name).strip().lower(): name for name in kinds}
    for word, name in spelt.items():
        if _TIME_NAME.fullmatch(word):
            parts = [spelt[one] for one in (*PARTS_OF_A_YEAR, "hour") if one in spelt]
            for names in ([name, *parts], [name]) if word[0] == "y" else ([name],):
                if _are_sorted_times(table[names]):
                    return names
    return []


def _are_sorted_times(columns: pd.DataFrame) -> bool:
    """Tell whether they run one way. Newest first is refused later, by its name."""
    columns = columns.dropna()
    if len(columns) < 2:
        return False
    try:
        times = read_axis(columns.set_index(list(columns)).index).times
    except ValueError:  # a stray label among times, which reading them will name
        return True
    if times is None or times[0] == times[-1]:
        return False
    return bool(times.is_monotonic_increasing or times.is_monotonic_decreasing)


def check_separator(X: Any) -> None:
    """Refuse a table whose lines were never split into a time and a value."""
    if not isinstance(X, pd.DataFrame) or not len(X) or X.shape[1] > 1:
        return
    if X.shape[1]:
        header, line = X.columns[0], X.iloc[0, 0]
        marks = [mark for mark in _SEPARATORS if mark in str(header)]
        if not isinstance(line, str) or not any(mark in line for mark in marks):
            return
    else:
        line = X.index[0]
    raise ValueError(
        f"X has no column of values: its first line is {line!r}. The separator may be "
        "wrong: set sep= in pandas.read_csv. If the file has only one column, leave "
        "out index_col."
    )


def check_table(table: pd.DataFrame, name: str) -> None:
    """Refuse a table of several series whose columns cannot be told apart."""
    check_separator(table)
    if not table.columns.is_unique:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"{name} has more than one column named {repeated!r}.")
