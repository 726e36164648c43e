"""`read_table`: from the rows of a text to a DataFrame on its times."""

import csv
import io
import os
import re
from collections.abc import Hashable
from typing import IO, Any

import numpy as np
import pandas as pd

from sktime_cpt._io.files.header import Header, ShortHeaderError, find_header
from sktime_cpt._io.files.numerals import as_numbers, decimal_mark
from sktime_cpt._io.files.parsing import ONE_COLUMN, SPACES, Dialect
from sktime_cpt._io.files.rows import Rows
from sktime_cpt._io.files.sniffing import Shape, find_dialect, find_shape, sample_of
from sktime_cpt._io.files.text import text_of
from sktime_cpt._io.tables import frames as tables
from sktime_cpt._io.times.axis import are_years, read_axis
from sktime_cpt._io.times.spellings import unit_named
from sktime_cpt._utils.checks import is_integer, refuse
from sktime_cpt._utils.warning import warn

_SHOWN = 3  # flags, in a warning
_HEADER_LINES = 100  # that may come before the rows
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
    """Read a text table, with its times as the index.

    It finds the encoding, the separator, the decimal mark, the header and the times,
    and passes over titles, notes, units and totals. A stray text cell among numbers
    becomes missing, and a number with a flag keeps its value, each with a warning.
    Where two readings remain, a ValueError shows the line, and what would settle it.

    Parameters
    ----------
    source : path or open file
        A text table, which may be compressed with gzip, bzip2, xz or zip, and may
        then unpack to 500 MB. Nothing is fetched from a network.
    time_column : label or int, optional
        The column of the times, by name or else by position, if they are not found.
    **options : dict
        Arguments of `pandas.read_csv`, such as ``sep``, ``decimal``, ``skiprows`` or
        ``names``. Only what they leave open is guessed.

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
    options.pop("compression", None)  # it is told by the content
    if "delimiter" in options:
        options["sep"] = options.pop("delimiter")
    text = text_of(source, options.pop("encoding", None))
    table = _parsed(text, options)
    if options.get("index_col", False) is False or options["index_col"] is None:
        table = _timed(table, time_column)
    elif time_column is not None:
        raise refuse("time_column", "None, since index_col is given", time_column)
    else:
        names = list(table.index.names)
        table = _timed(table.reset_index(), table.reset_index().columns[: len(names)])
        table.index.names = names if len(names) == table.index.nlevels else ["time"]
    if table.shape[1] == 0 or tables.time_columns(table) == list(table):
        raise ValueError("The file has times, but no column of values.")
    index = table.index
    is_newest_first = index.dtype.kind in "mMiuf" and not index.is_monotonic_increasing
    return (
        table.iloc[::-1] if is_newest_first and index.is_monotonic_decreasing else table
    )


def _lines_of(text: str, options: dict[str, Any]) -> list[str]:
    """Return the lines, less those that the options leave out."""
    lines = text.removesuffix("\n").split("\n")
    lines = lines[: len(lines) - options.pop("skipfooter", 0)]
    skipped: Any = options.pop("skiprows", None)
    if skipped is None or is_integer(skipped):
        lines = lines[skipped:]
    else:
        is_skipped = skipped if callable(skipped) else set(skipped).__contains__
        lines = [line for number, line in enumerate(lines) if not is_skipped(number)]
    if mark := options.pop("comment", None):
        uncommented = re.compile(rf'(?:"[^"]*"|[^{re.escape(mark)}])*')
        kept = (line for line in lines if not line.lstrip().startswith(mark))
        lines = [
            uncommented.findall(line)[0] if mark in line else line for line in kept
        ]
    while lines and not lines[-1].strip():
        lines.pop()
    if not lines:
        raise ValueError("The file is empty.")
    return lines


def _layout(lines: list[str], options: dict[str, Any]) -> tuple[Shape, Header]:
    """Return the rows' shape and their header, as far as the options leave open."""
    separator, stated = options.pop("sep", None), options.pop("header", "infer")
    dialect = Dialect(
        separator, options.get("quotechar", '"'), options.get("quoting", 0)
    )
    if separator not in (None, SPACES) and len(separator) > 1:  # a regular expression
        lines[:] = [re.sub(separator, "\x1e", line.strip()) for line in lines]
        dialect = dialect._replace(separator="\x1e")
    sample = sample_of(
        lines[: options["nrows"] + _HEADER_LINES] if options.get("nrows") else lines
    )
    shape = find_shape(sample, dialect if separator else find_dialect(sample, dialect))
    if is_integer(stated):
        filled = [number for number, line in enumerate(lines) if line.strip()]
        if not 0 <= stated < len(filled):
            raise refuse("header", "None, or the number of a line", stated)
        return shape, Header(
            shape.dialect.split(lines[filled[stated]]), filled[stated] + 1
        )
    if stated not in ("infer", None):
        raise refuse("header", "None, or the number of one line", stated)
    if stated is None:
        is_data = shape.have_keys([*map(shape.dialect.split, lines[:_HEADER_LINES])])
        return shape, Header([], int(is_data.argmax()))
    try:
        return shape, find_header(lines, shape, is_needed="names" not in options)
    except ShortHeaderError:
        if separator or shape.dialect.separator != "," or shape.width > 2:
            raise
    shape = find_shape(sample, dialect._replace(separator=ONE_COLUMN))  # decimal commas
    return shape, find_header(lines, shape, is_needed=True)


def _parsed(text: str, options: dict[str, Any]) -> pd.DataFrame:
    """Return the rows of data, with numbers as numbers and the rest as text."""
    lines = _lines_of(text, options)
    shape, (names, first) = _layout(lines, options)
    width = len(names) or shape.width
    used: Any = options.get("usecols")
    given = options.pop("names", None)
    is_by_place = used is not None and not callable(used) and all(map(is_integer, used))
    if given is not None and is_by_place and len(given) == len(used):
        own = dict(zip(sorted(used), given, strict=True))
        given = [
            own.get(place, f"Unnamed: {place}")
            for place in range(max(width, max(used) + 1))
        ]
    if given is not None and len(given) < width:
        raise refuse("names", f"a name for each of the {width} columns", given)
    names = _distinct(list(given) if given is not None else names or list(range(width)))
    if used is not None:  # only the fields up to the last of them have to be sound
        chosen = filter(used, names) if callable(used) else used
        places = [tables.label_of("usecols", one, pd.Index(names)) for one in chosen]
        names = names[: max(*map(names.index, places), shape.key) + 1]
        options["usecols"] = places
    needed = shape._replace(kinds=shape.kinds[: len(names)])
    rows = Rows(lines[first:], lines[:first], needed, len(names), cuts=used is not None)
    if not rows.lines:
        raise ValueError("The file has no rows of numbers.")
    thousands = options.get("thousands")
    mark = options.pop("decimal", None) or {".": ",", ",": "."}.get(thousands or "")
    numerals = [
        [row[place] for row in shape.rows if place < len(row)]
        for place in np.flatnonzero(needed.kinds == "number")
    ]
    mark = mark or decimal_mark(numerals, shape.dialect.separator)
    dated = [names[place] for place in np.flatnonzero(needed.kinds == "time")]
    stated = options.pop("dtype", None) or {}
    as_text = {} if "parse_dates" in options else dict.fromkeys(dated, object)
    settings = {"skipinitialspace": True, "skip_blank_lines": False, "index_col": False}
    settings |= {} if "engine" in options else {"low_memory": False}
    try:
        table = pd.read_csv(
            io.StringIO("\n".join(rows.lines) + "\n"),
            sep=shape.dialect.separator,
            header=None,
            names=names,
            decimal=mark,
            dtype=as_text | stated if isinstance(stated, dict) else stated,
            **settings | options,
        )
    except (pd.errors.ParserError, csv.Error) as error:
        raise ValueError(
            f"The rows of data cannot be split evenly: {error} Pass sep, or if quotes "
            "are only text, quoting=3."
        ) from None
    if not isinstance(stated, dict):
        return table
    return _with_numbers(
        table, mark, {*dated, *stated, *options.get("converters", ())}, rows.remarks
    )


def _with_numbers(
    table: pd.DataFrame, mark: str, settled: set[Any], flagged: list[str]
) -> pd.DataFrame:
    """Convert the columns of text that hold numbers, and drop nameless, empty ones."""
    for name, kind in table.dtypes.items():
        if kind.kind not in "biufmM" and name not in settled:
            table[name] = as_numbers(table[name], mark, name, flagged)
    if flagged:
        shown = ", ".join(map(repr, list(dict.fromkeys(flagged[::-1]))[:_SHOWN]))
        warn(
            f"Some numbers have flags or remarks beside them, such as {shown}. They "
            "keep their values: see the file for what the flags mean."
        )
    nameless = [name for name in table if str(name).startswith("Unnamed: ")]
    empty = [name for name in nameless if table[name].isna().all()]
    return table.copy().drop(columns=empty)  # a copy joins the columns' memory


def _distinct(names: list[Any]) -> list[Any]:
    """Give each column a name of its own."""
    found: dict[Any, None] = {}
    for place, name in enumerate(names):
        name = f"Unnamed: {place}" if name == "" else name
        found[f"{name}.{place}" if name in found else name] = None
    return list(found)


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


def _timed(table: pd.DataFrame, time_column: Any) -> pd.DataFrame:
    """Move the times to the index, and read them."""
    counts = [
        name
        for name in tables.row_counts(table)
        if not are_years(pd.Index(table[name]))
    ]
    if isinstance(time_column, pd.Index):
        names = list(time_column)
    elif time_column is not None:
        names = [tables.label_of("time_column", time_column, table.columns)]
    else:
        table = table.drop(columns=counts) if len(counts) < table.shape[1] else table
        table = _with_fields_named(table)
        names = tables.time_columns(table) or _leading_times(table)
    if not names or (table.shape[1] == 1 and table.dtypes.iloc[0].kind in "iuf"):
        return table
    table = tables.set_times(table, names)
    times, ambiguity, _ = read_axis(table.index)
    if ambiguity:
        raise ValueError(ambiguity)
    if times is None:
        return table
    if times.dtype.kind in "iuf" and tables.is_named_time(names[0]):
        for meaning, (low, high, unit, origin) in _COUNTS.items():
            if low <= times.min() and times.max() < high:
                warn(f"The numbers in {names[0]!r} are read as {meaning}.")
                dates = pd.to_datetime(times, unit=unit, origin=origin)
                times = dates.round("s" if unit == "D" else "ms")
                break
    table.index = times.rename(names[0] if len(names) == 1 else "time")
    return tables.with_times_in_index(table) if time_column is None else table


def _leading_times(table: pd.DataFrame) -> list[Any]:
    """Return the first column, if it only labels the rows: as names, or by a count."""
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
