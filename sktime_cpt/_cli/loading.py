"""Reads the command's file into a table that has a column for each series."""

import argparse
import datetime
import io
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._io.files.reading import read_with_axis
from sktime_cpt._io.tables.frames import label_of
from sktime_cpt._io.tables.reshaping import (
    id_columns,
    times_of,
    with_series_in_columns,
    with_time_down,
)
from sktime_cpt._io.times.axis import TimeAxis, counts_rows, read_axis
from sktime_cpt._io.times.lookup import row_of
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.warning import held_warnings, warn

_SHORTEST_PREFIX = 4  # characters of a commit, as in git


class Loaded(NamedTuple):
    """A file's table, with time down the rows."""

    table: pd.DataFrame
    labels: pd.Series | None  # the names of the rows, such as their commits
    axis: TimeAxis  # the times as the file has them

    def local_times(self, rows: np.ndarray) -> Any:
        """Return the times of some rows, each on the clock that the file gave it."""
        times, (read, _, wall) = self.table.index[rows], self.axis
        if read is None or wall is None or wall.equals(read.tz_localize(None)):
            return times
        offsets = pd.Series(wall - read.tz_convert(None), read).sort_index()
        own = offsets.iloc[
            np.maximum(offsets.index.searchsorted(times, "right") - 1, 0)
        ]
        pairs = zip(times, map(datetime.timezone, own), strict=True)
        return pd.Series([time.tz_convert(zone) for time, zone in pairs], dtype=object)

    def row_after(self, since: str) -> int:
        """Return the first row after the one that has this label or time."""
        index = self.table.index
        names = (
            (index if self.labels is None else self.labels).astype(str).to_numpy(str)
        )
        rows = np.flatnonzero(names == since)
        if not len(rows) and self.labels is not None and len(since) >= _SHORTEST_PREFIX:
            rows = np.flatnonzero(np.char.startswith(names, since))
            rows = rows if len({*names[rows]}) == 1 else rows[:0]
        if len(rows):
            return int(rows[-1]) + 1
        axis = read_axis(index)
        if axis.times is None or counts_rows(index):
            raise InputError(
                f"--since has {since!r}, which is the label of no one row."
            )
        return row_of(since, index, axis, "--since", is_after=True)


def load(options: argparse.Namespace) -> Loaded:
    """Read the file, and reshape it as the options ask or as it needs."""
    is_piped = options.file == "-"
    content = sys.stdin.buffer.read() if is_piped else None
    given = dict(options.option or ())
    time_column = given.pop("time_column", options.time_column)

    def read(**own: Any) -> tuple[pd.DataFrame, TimeAxis]:
        source = options.file if content is None else io.BytesIO(content)
        return read_with_axis(source, time_column, own | given)

    table, axis = read(
        **{} if options.label is None else {"dtype": {options.label: str}}
    )
    ids = [
        column_named("--id-column", one, table.columns)
        for one in options.id_column or ()
    ]
    if options.target is None and not ids:
        ids = id_columns(table := with_time_down(table))
        if coded := [one for one in ids if table[one].dtype.kind in "iu"]:
            warn(f"The times repeat, so {coded} is taken for --id-column.")
    if ids:
        with held_warnings():  # read again, so that "NA" and "007" stay as they are
            table[ids] = read(dtype=dict.fromkeys(ids, str), keep_default_na=False)[0][
                ids
            ].to_numpy()
    if ids or options.resample:
        table = with_series_in_columns(
            table, ids, options.resample, options.aggregate or "mean"
        )
    times, labels = times_of(table), _labels(table, options.label)
    if not times.is_monotonic_increasing:
        row = int(np.argmax(times[1:] < times[:-1])) + 1
        raise InputError(
            f"The times are out of order: {times[row]} follows {times[row - 1]}. Sort "
            "the rows, or name other times with --time-column."
        )
    if labels is None and not times.is_unique:
        warn(
            f"Times such as {times[times.duplicated()][0]} repeat, and the rows are "
            "read as one series. To split them, name a column with --id-column. To "
            "combine them, use --resample and --aggregate."
        )
    return Loaded(table, labels, axis)


def source_name(options: argparse.Namespace) -> str:
    """Return what a report calls the file."""
    return "standard input" if options.file == "-" else Path(options.file).name


def column_named(flag: str, wanted: str, names: pd.Index) -> Any:
    """Return the column of this name. Those of a file with no header are numbers."""
    return label_of(
        flag, {str(name): name for name in names}.get(wanted, wanted), names
    )


def _labels(table: pd.DataFrame, label: str | None) -> pd.Series | None:
    """Return the rows' names: as asked, or else the one column of distinct texts."""
    if label is not None and label == table.index.name:
        return table.index.to_series()
    if label is not None:
        return table[column_named("--label", label, table.columns)]
    texts = table.select_dtypes(exclude=["number", "bool"])
    names = [name for name, one in texts.items() if 2 * one.nunique() > len(one)]
    return table[names[0]] if len(names) == 1 else None
