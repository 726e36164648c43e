"""Which columns of a table hold its times, and which parts of it are empty."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sktime_cpt._io.times.axis import are_years, holds_times, is_dated, read_axis
from sktime_cpt._io.times.spellings import compose, month_number, unit_named
from sktime_cpt._utils.checks import InputError, is_integer, refuse
from sktime_cpt._utils.warning import warn

_TIME_NAME = re.compile(r"dates?|datum|fecha|times?|zeit|date[ _]?time|time[ _]?stamp")
_NAMELESS = re.compile(r"unnamed: \d+|index|level_0|__index_level_0__|")
SEPARATORS = ";\t|,"


def without_blanks(X: Any) -> Any:
    """Drop a pandas object's wholly empty columns, and its empty rows with no time."""
    if not isinstance(X, pd.Series | pd.DataFrame) or not X.size:
        return X
    if isinstance(X, pd.DataFrame) and X.shape[1] > 1:
        suspects = X.iloc[0].isna().to_numpy()
        empty = [k for k in suspects.nonzero()[0] if X.iloc[:, k].isna().all()]
        kept = X.iloc[:, np.delete(np.arange(X.shape[1]), empty)] if empty else X
        # If only the times are left, the values' own error says more.
        X = kept if len(time_columns(kept) if empty else ()) < kept.shape[1] else X
    return without_blank_rows(X)


def without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Drop what trailing separators leave. An empty column with a name is a series."""
    nameless = [name for name in table if str(name).startswith("Unnamed: ")]
    return table.drop(columns=[name for name in nameless if table[name].isna().all()])


def without_blank_rows(X: Any) -> Any:
    """Drop the rows that have neither a time nor anything else."""
    if not isinstance(X.index, pd.MultiIndex) and X.index.hasnans:
        blank = X.index.isna() & pd.DataFrame(X).isna().all(axis=1).to_numpy()
        return X[~blank] if blank.any() and not blank.all() else X
    if X.ndim == 2 and X.shape[1] > 1 and X.iloc[:, 0].hasnans:
        blank = X.isna().all(axis=1).to_numpy()
        if blank.any() and time_columns(X[~blank]):
            return X[~blank]
    return X


def with_times_in_index(table: pd.DataFrame, target: Any = None) -> pd.DataFrame:
    """Return a table with its times in the index, and only values as its columns.

    This is the one rule for which column holds the times. An index of dates wins, then
    `time_columns`. Any other dates, the year beside them, and the numbers of the rows
    are no values either, and are left out. `target` is always kept.
    """
    if table.shape[1] < 2 or not table.columns.is_unique:
        return table
    names = time_columns(table, target)
    if len(names) == table.shape[1]:
        return table
    timed = table
    if names and not is_dated(table.index):
        timed, names = set_times(table, names), []
    others = [name for name in timed if name != target]
    spare = names + row_counts(timed, target)
    if is_dated(timed.index):
        years = [name for name in others if unit_named(name) == "year"]
        spare += [name for name in years if are_years(pd.Index(timed[name].dropna()))]
        for name in _dated(timed, target):
            spare.append(name)
            if not np.array_equal(timed[name].to_numpy(), timed.index.to_numpy()):
                warn(f"The column {name!r} holds other times, and is left out.")
    return timed.drop(columns=spare) if 0 < len({*spare}) < timed.shape[1] else timed


def as_monthly(table: pd.DataFrame) -> pd.DataFrame:
    """Stack a table that has a year in each row and a month in each column.

    Other columns, such as yearly means, are left out, and so are months yet to come.
    Any other table is returned as it is.
    """
    months = [month_number(name) for name in table] if table.shape[1] >= 12 else []
    if sorted(filter(None, months)) != list(range(1, 13)):
        return table
    years = with_times_in_index(table).index
    if isinstance(years, pd.DatetimeIndex | pd.PeriodIndex):
        years = years.year
    if not (years.is_unique and are_years(years)):
        return table
    cells = table.iloc[:, [months.index(k) for k in range(1, 13)]].to_numpy().ravel()
    times = compose(years.to_numpy(np.int64).repeat(12), np.arange(len(cells)) % 12 + 1)
    size = max(len(cells) - int(pd.notna(cells[::-1]).argmax()), len(cells) - 11)
    return pd.DataFrame({"value": cells}, times.rename("time")).infer_objects()[:size]


def set_times(table: pd.DataFrame, names: list[Any]) -> pd.DataFrame:
    """Move these columns to the index."""
    return table.drop(columns=names).set_axis(index_of(table, names))


def index_of(table: pd.DataFrame, names: list[Any]) -> pd.Index:
    """Return these columns as an index."""
    if names[1:]:
        return pd.MultiIndex.from_frame(table[names])
    index = pd.Index(table[names[0]])
    if index.dtype.kind == "f" and not index.hasnans and (index % 1 == 0).all():
        return index.astype("int64")  # a blank row had made floats of the years
    return index


def time_columns(table: pd.DataFrame, target: Any = None) -> list[Any]:
    """Return the columns that together give the times; none if there are none.

    They begin with a column of dates, or else with a sorted one that is named like a
    time. Finer fields join it: a year's month and day, or a date's hour.
    """
    if not table.columns.is_unique:
        return []
    names = [name for name in table if name != target]
    dated = _dated(table, target)
    finer = [name for name in names if unit_named(name) not in ("", "year")]
    finer = [name for name in finer if table[name].count()]
    if dated:
        # Of several, the times are those that move on most often, in order.
        first = dated[0]
        if dated[1:]:
            first = max(dated, key=lambda name: _rank_as_times(table[name]))
        of_day = [name for name in dated if not is_dated(pd.Index(table[name]))][:1]
        of_day = of_day or [n for n in finer if unit_named(n) in ("hour", "minute")]
        # The first two rows of a stream need not share a date yet.
        is_apart = of_day and first not in of_day
        if is_apart and (len(table) <= 2 or not table[first].is_unique):
            return (
                [first, *of_day]
                if _are_sorted_times(table[[first, *of_day]])
                else [first]
            )
        return [first]
    for name in filter(is_named_time, names):
        is_year = unit_named(name) == "year"
        if is_year and finer and _are_sorted_times(table[[name, *finer]]):
            return [name, *finer]
        if _are_sorted_times(table[[name]]):
            return [name]
    return []


def row_counts(table: pd.DataFrame, target: Any = None) -> list[Any]:
    """Return the columns that are the nameless row numbers that a program saved."""
    names = (name for name in table if isinstance(name, str) and name != target)
    columns = (
        table[name] for name in names if _NAMELESS.fullmatch(_normalised_name(name))
    )
    return [
        one.name
        for one in columns
        if one.dtype.kind in "iu" and one.is_monotonic_increasing and one.is_unique
    ]


def is_named_time(name: Any) -> bool:
    """Tell whether a column is named as times are."""
    return (
        bool(_TIME_NAME.fullmatch(_normalised_name(name))) or unit_named(name) == "year"
    )


def label_of(role: str, wanted: Any, columns: pd.Index) -> Any:
    """Return the label that is wanted, or else the label at that position."""
    if not isinstance(wanted, bool | list | dict | set | np.ndarray | pd.Series):
        if wanted in columns.tolist():
            return wanted
        if is_integer(wanted) and -len(columns) <= wanted < len(columns):
            return columns[wanted]
    shown = ", ".join(map(repr, columns[:20])) + ", ..." * (len(columns) > 20)
    raise refuse(role, f"the label or the position of a column ({shown})", wanted)


def _normalised_name(name: Any) -> str:
    return str(name).strip().lower()


def _dated(table: pd.DataFrame, target: Any) -> list[Any]:
    """Return the columns of dates, durations or times of day."""
    kinds = {name: kind.kind for name, kind in table.dtypes.items() if name != target}
    dated = [n for n, k in kinds.items() if k not in "biuf" and holds_times(table[n])]
    # A duration is a time only where nothing else is, and it runs on.
    durations = [name for name in dated if kinds[name] == "m"]
    if durations and (durations != dated or is_dated(table.index)):
        return [name for name in dated if name not in durations]
    return [n for n in dated if n not in durations or _are_sorted_times(table[[n]])]


def _rank_as_times(column: pd.Series) -> tuple[bool, bool, int]:
    is_sorted = _are_sorted_times(column.to_frame())
    return is_dated(pd.Index(column)), is_sorted, column.nunique()


def _are_sorted_times(columns: pd.DataFrame) -> bool:
    """Tell whether they run one way. Newest first is refused later, by its name."""
    columns = columns.dropna()
    if not len(columns):
        return False
    try:
        times = read_axis(columns.set_index(list(columns)).index).times
    except ValueError:  # a stray label among times, which reading them will name
        return True
    if times is None or (len(times) > 1 and times[0] == times[-1]):
        return False
    return bool(times.is_monotonic_increasing or times.is_monotonic_decreasing)


def check_separator(X: Any) -> None:
    """Refuse a table whose lines were never split into a time and a value."""
    if not isinstance(X, pd.DataFrame) or not len(X) or X.shape[1] > 1:
        return
    if X.shape[1]:
        header, line = X.columns[0], X.iloc[0, 0]
        marks = [mark for mark in SEPARATORS if mark in str(header)]
        if not isinstance(line, str) or not any(mark in line for mark in marks):
            return
    else:
        line = X.index[0]
    raise InputError(
        f"X has no column of values: its first line is {line!r}. The separator may be "
        "wrong: use read_table, or set sep= in pandas.read_csv. If the file has only "
        "one column, leave out index_col."
    )


def check_table(table: pd.DataFrame, name: str) -> None:
    """Refuse a table of several series whose columns cannot be told apart."""
    check_separator(table)
    if not table.columns.is_unique:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{name} has more than one column named {repeated!r}.")
