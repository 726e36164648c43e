"""`read_table`: from a file to a DataFrame on its times."""

import contextlib
import os
from collections.abc import Hashable
from typing import IO, Any

import numpy as np
import pandas as pd

from sktime_cpt._io.files.parsing import END, parse
from sktime_cpt._io.files.text import content_of
from sktime_cpt._io.tables import frames
from sktime_cpt._io.times.axis import TimeAxis, are_years, read_axis, with_order_settled
from sktime_cpt._io.times.spellings import unit_named, unpack
from sktime_cpt._utils.checks import InputError, refuse
from sktime_cpt._utils.warning import held_warnings, warn

_SKIMMED = 16 * END  # characters, from which a text is first skimmed
_LEAST_PACKED = 1800_01_01
_FIELDS = 8  # columns, among which those of a date come
# After a field of a date, what an abbreviation stands for, and its largest value.
_SHORT_FIELDS = {
    ("year", "mm"): ("month", 12),
    ("month", "dd"): ("day", 31),
    ("hour", "mm"): ("minute", 59),
}
_UNEVEN = 0.02  # of the usual gap: decimal years are rounded
# Numbers that stand for dates in a column that is named so: their range and their unit.
_COUNTS = {
    "a spreadsheet's serial dates": (20_000, 80_000, "D", "1899-12-30"),
    "seconds since 1970": (5e8, 4e9, "s", "unix"),
    "milliseconds since 1970": (5e11, 4e12, "ms", "unix"),
}


def read_table(
    source: str | os.PathLike[str] | IO[Any],
    *,
    time_column: Hashable | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read a table from a file, with its times as the index.

    It finds the encoding, the separator, the decimal mark, the header and the times,
    and passes over titles, notes, units and totals. A stray text cell among numbers
    becomes missing, and a number with a flag keeps its value, each with a warning.
    Where two readings remain, a ValueError shows the line, and what would settle it.

    Parameters
    ----------
    source : path or open file
        A text table, which may be compressed with gzip, bzip2, xz or zip, and may
        then unpack to 500 MB. With the ``files`` extra, it may also be a workbook or
        a Parquet file. Nothing is fetched from a network.
    time_column : label or int, optional
        The column of the times, by name or else by position, if they are not found.
    **options : dict
        Arguments of `pandas.read_csv`, such as ``sep``, ``decimal``, ``skiprows`` or
        ``dayfirst``, and a workbook's ``sheet_name``. Only what they leave open is
        guessed.

    Returns
    -------
    DataFrame
        Dates, and a year with a month, give a DatetimeIndex. Other times stay numbers
        or names. A file that has the newest row first is turned round.

    Examples
    --------
    >>> import io
    >>> from sktime_cpt import read_table
    >>> file = io.StringIO("Hill Farm\\nDatum;Regen\\n30.01.2020;1,5\\n31.01.2020;0,2")
    >>> read_table(file)["Regen"].rename(str).to_dict()
    {'2020-01-30 00:00:00': 1.5, '2020-01-31 00:00:00': 0.2}
    """
    return read_with_axis(source, time_column, options)[0]


def read_with_axis(
    source: Any, time_column: Any, options: dict[str, Any]
) -> tuple[pd.DataFrame, TimeAxis]:
    """Return the table, and its times as the file has them."""
    options = dict(options)
    for name in {"chunksize", "iterator"} & {*options}:
        raise refuse(name, "left out, since the whole table is read", options[name])
    content = content_of(source, options)
    if isinstance(content, pd.DataFrame):
        is_counted = isinstance(content.index, pd.RangeIndex) and not content.index.name
        return _on_times(content.reset_index(drop=is_counted), time_column, {})
    if len(content) > _SKIMMED:
        with contextlib.suppress(InputError):
            with held_warnings() as held:
                found = _on_times(
                    parse(content, options, skims=True), time_column, options
                )
            if found[1].times is not None and not held:
                return found
    return _on_times(parse(content, options, skims=False), time_column, options)


def _on_times(
    table: pd.DataFrame, time_column: Any, options: dict[str, Any]
) -> tuple[pd.DataFrame, TimeAxis]:
    """Put the times in the index, with the oldest first."""
    names, stated = list(table.index.names), options.get("index_col")
    if has_index := stated is not None and stated is not False:
        if time_column is not None:
            raise refuse("time_column", "None, since index_col is given", time_column)
        table = table.reset_index()
    if {"dayfirst", "date_format"} & {*options}:
        order = options.get("dayfirst"), options.get("date_format")
        table = table.apply(with_order_settled, args=order)
    wanted = table.columns[: len(names)] if has_index else time_column
    table, axis = _timed(table, wanted)
    if has_index:
        table.index.names = names if len(names) == table.index.nlevels else ["time"]
    if table.shape[1] == 0 or frames.time_columns(table) == list(table):
        raise InputError("The file has times, but no column of values.")
    index = table.index
    is_unsorted = index.dtype.kind in "mMiuf" and not index.is_monotonic_increasing
    is_newest_first = is_unsorted and index.is_monotonic_decreasing
    return table.iloc[::-1] if is_newest_first else table, axis


def _with_fields_named(table: pd.DataFrame) -> pd.DataFrame:
    """Read "mm" and "dd" as fields of the date, where they follow years that repeat."""
    names, before = list(table), ""
    for place, name in enumerate(names[:_FIELDS]):
        unit, most = _SHORT_FIELDS.get((before, str(name).lower()), ("", 0))
        column = table[name]
        is_field = column.dtype.kind in "iu" and column.between(0, most).all()
        if (
            unit
            and is_field
            and not table.iloc[:, place - 1].is_unique
            and unit not in names
        ):
            names[place] = unit
        is_year = str(name).lower() == "yy" and are_years(pd.Index(column))
        names[place] = "year" if is_year and "year" not in names else names[place]
        before = unit_named(names[place])
    return table.set_axis(names, axis=1)


def _timed(table: pd.DataFrame, time_column: Any) -> tuple[pd.DataFrame, TimeAxis]:
    """Move the times to the index, and read them."""
    counts = [
        name
        for name in frames.row_counts(table)
        if not are_years(pd.Index(table[name]))
    ]
    if isinstance(time_column, pd.Index):
        names = list(time_column)
    elif time_column is not None:
        names = [frames.label_of("time_column", time_column, table.columns)]
    else:
        table = table.drop(columns=counts) if len(counts) < table.shape[1] else table
        table = _with_fields_named(table)
        names = frames.time_columns(table) or _leading_times(table)
    if not names or (table.shape[1] == 1 and table.dtypes.iloc[0].kind in "iuf"):
        return table, TimeAxis(table.index)
    table = frames.set_times(table, names)
    times, ambiguity, _ = axis = read_axis(table.index)
    if ambiguity and (times is None or times.normalize().nunique() > 1):
        raise InputError(
            ambiguity.partition(" Convert")[0]
            + " Pass dayfirst=True or dayfirst=False."
        )
    if times is None:
        return table, axis
    if ambiguity:  # within one day, the order cannot change the analysis
        warn(f"The date is ambiguous, and is read as {times[0]:%d %B}. Pass dayfirst.")
    if times.dtype.kind in "iuf" and frames.is_named_time(names[0]):
        for meaning, (low, high, unit, origin) in _COUNTS.items():
            if low <= times.min() and times.max() < high:
                warn(f"The numbers in {names[0]!r} are read as {meaning}.")
                dates = pd.to_datetime(times, unit=unit, origin=origin)
                times = dates.round("s" if unit == "D" else "ms")
                break
    table.index = times.rename(names[0] if len(names) == 1 else "time")
    return frames.with_times_in_index(table) if time_column is None else table, axis


def _leading_times(table: pd.DataFrame) -> list[Any]:
    """Return a column of dates such as 20240131, or a first one that labels rows."""
    for name, column in table.select_dtypes("integer").items():
        if column.min() > _LEAST_PACKED and unpack(column.to_numpy()) is not None:
            return [name]
    first = pd.Index(table.iloc[:, 0])
    if min(table.shape) < 2 or first.hasnans or 2 * first.nunique() <= len(first):
        return []
    is_sorted = first.is_monotonic_increasing or first.is_monotonic_decreasing
    if first.dtype.kind in "biuf":
        gaps = np.abs(np.diff(first.to_numpy(np.float64)))
        is_even = np.isclose(gaps, np.median(gaps), rtol=_UNEVEN).mean() > 0.5
        if not (is_sorted and (is_even or table.shape[1] == 2)):
            return []
    return [first.name]
