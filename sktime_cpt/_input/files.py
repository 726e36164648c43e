"""Reads a table from a text file, as people and spreadsheets save it."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Hashable
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from sktime_cpt._base.checks import refuse
from sktime_cpt._base.warning import warn
from sktime_cpt._input import tables
from sktime_cpt._input.numerals import as_numbers, decimal_mark, is_numeral
from sktime_cpt._input.sniffing import TOTAL, Layout, find_layout
from sktime_cpt._input.times import read_axis

_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
_MARKED = {codecs.BOM_UTF32_LE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_UNEVEN = 0.02  # of the usual gap: decimal years are rounded
# Numbers that stand for dates in a column that is named so: their range and their unit.
_COUNTS = {
    "a spreadsheet's serial dates": (20_000, 80_000, "D", "1899-12-30"),
    "seconds since 1970": (5e8, 4e9, "s", "unix"),
    "milliseconds since 1970": (5e11, 4e12, "ms", "unix"),
}


def read_table(
    source: str | os.PathLike[str] | IO[Any], *, time_column: Hashable | None = None
) -> pd.DataFrame:
    """Read a text table, with its times as the index.

    It finds the encoding, the separator, the decimal mark, the header and the times,
    and passes over titles, notes, units and totals. A stray text cell among numbers
    becomes missing, with a warning. Where two readings remain, it raises a ValueError.

    Parameters
    ----------
    source : path or open file
        A text table, which may be compressed with gzip, bzip2, xz or zip. Nothing is
        fetched from a network.
    time_column : label or int, optional
        The column of the times, by name or else by position, if they are not found.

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
    table = _timed(_parsed(find_layout(_text_of(source))), time_column)
    if table.shape[1] == 0 or tables.time_columns(table) == list(table):
        raise ValueError("The file has times, but no column of values.")
    index = table.index
    is_newest_first = index.dtype.kind in "mMiuf" and not index.is_monotonic_increasing
    return (
        table.iloc[::-1] if is_newest_first and index.is_monotonic_decreasing else table
    )


def _text_of(source: Any) -> str:
    """Return the whole text, unpacked and decoded, with plain line ends."""
    if isinstance(source, str) and "://" in source:
        raise ValueError(f"read_table fetches nothing: download {source!r} first.")
    if not (isinstance(source, str | os.PathLike) or hasattr(source, "read")):
        raise refuse("source", "a path or an open file", type(source))
    is_open = hasattr(source, "read")
    content = source.read() if is_open else Path(source).expanduser().read_bytes()
    text = content if isinstance(content, str) else _decoded(_unpacked(content))
    if "\0" in text:
        raise ValueError(
            "The file is not text. Save a spreadsheet as a CSV file first."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff")


def _unpacked(content: bytes) -> bytes:
    try:
        if content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            names = [n for n in archive.namelist() if n[-1] != "/" and n[:2] != "__"]
            if len(names) != 1:
                raise ValueError(
                    f"The file is an archive of {len(names)} files, or a spreadsheet. "
                    "Unpack the table, or save it as a CSV file."
                )
            return archive.read(names[0])
        for start, unpack in _UNPACKERS.items():
            if content.startswith(start):
                return bytes(unpack(content))
    except (EOFError, OSError, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise ValueError(f"The compressed file is damaged: {error}") from None
    return content


def _decoded(content: bytes) -> str:
    """Decode by the byte order mark; else as UTF-8, or as Western Windows."""
    marked = [name for mark, name in _MARKED.items() if content.startswith(mark)]
    if 0 in content[:2]:  # UTF-16 without its mark
        marked.append("utf-16-le" if content[0] else "utf-16-be")
    for encoding in [*marked[:1], "utf-8", "cp1252"]:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")


def _parsed(layout: Layout) -> pd.DataFrame:
    """Return the rows of data, with numbers as numbers and the rest as text."""
    mark, width = decimal_mark(layout.numerals, layout.separator), len(layout.names)
    try:
        table = pd.read_csv(
            io.BytesIO(layout.body.encode()),
            sep=layout.separator,
            names=range(width + 1),  # one more, so that no field is silently lost
            dtype=dict.fromkeys(layout.dated, object),
            decimal=mark,
            skipinitialspace=True,
            skip_blank_lines=width > 1,  # in a single column they are missing values
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError(f"The rows of data cannot be split evenly: {error}") from None
    is_long = table.pop(width).notna()
    is_short = table[width - 1].isna() & (layout.separator == r"\s+" and width > 2)
    table = table[_are_data(table, layout)] if width > 1 else table
    if len(odd := table[(is_long | is_short)[table.index]]):
        raise ValueError(
            f"The row that begins {odd.iloc[0].tolist()[:2]} does not have the {width} "
            "fields of the others, so it is unsure which column each belongs to."
        )
    columns = {}
    for place, name in enumerate(layout.names):
        column = table[place]
        if column.dtype.kind not in "biuf" and place not in layout.dated:
            column = as_numbers(column, mark, name)
        if name != "" or column.notna().any():
            name = f"Unnamed: {place}" if name == "" else name
            columns[f"{name}.{place}" if name in columns else name] = column
    return pd.DataFrame(columns, copy=False).reset_index(drop=True)


def _are_data(table: pd.DataFrame, layout: Layout) -> pd.Series:
    """Mark the rows that are not empty, notes, subtotals or the header again."""
    key = table[layout.key]
    is_data = key.notna()
    if key.dtype.kind not in "biuf":  # a time or a number has a digit
        words = {c for c in key[is_data].tolist() if not "0" <= str(c)[:1] <= "9"}
        if notes := [word for word in words if not layout.is_key(str(word))]:
            is_data &= ~key.isin(notes)
    for row, cells in table[~is_data].dropna(how="all").iterrows():
        has_numbers = any(map(is_numeral, cells.drop(layout.key).dropna()))
        is_data[row] = has_numbers and not TOTAL.search(str(key[row]))
    return is_data


def _timed(table: pd.DataFrame, time_column: Any) -> pd.DataFrame:
    """Move the times to the index, and read them."""
    counts = [name for name in table if tables.is_row_count(name, table[name])]
    if time_column is not None:
        names = [tables.label_of("time_column", time_column, table.columns)]
    else:
        table = table.drop(columns=counts) if len(counts) < table.shape[1] else table
        names = tables.time_columns(table) or _leading_times(table)
    if not names or (table.shape[1] == 1 and table.dtypes.iloc[0].kind in "iuf"):
        return table
    table = tables.set_times(table, names)
    times, doubt, _ = read_axis(table.index)
    if doubt:
        raise ValueError(doubt)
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
