"""Finds the rows at which known events begin."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Ints
from sktime_cpt._base.checks import TooShortError, is_integer, is_number
from sktime_cpt._input.series import Observations
from sktime_cpt._input.times import TimeAxis, counts_rows, read_axis

FEWEST_ROWS = 3  # observed, on each side of an event


def as_list(at: Any) -> list[Any]:
    """Return one time, or several, as a list."""
    is_many = isinstance(at, list | tuple | set | range) or getattr(at, "ndim", 0) == 1
    return list(at) if is_many else [at]


def row_of(time: Any, labels: pd.Index, axis: TimeAxis, name: str) -> int:
    """Return the first row at or after a time. Messages call the argument `name`.

    That is 0 for a time before the record, and the number of rows for one after it.
    """
    times = axis.times
    if time is not None and not isinstance(time, bool | np.bool_):
        is_text = isinstance(time, str)
        if times is None or (is_text and labels.dtype.kind not in "mMiuf"):
            is_same = labels.to_flat_index().map(lambda label: label == time)
            if any(is_same):
                return int(np.argmax(is_same))
        if times is None or counts_rows(labels):
            if is_integer(time):
                return min(max(int(time), 0), len(labels))
            raise ValueError(
                f"{name} has {time!r}, which is no label of X. X has no times, so give "
                "a label or a position."
            )
        try:
            if not pd.isna(moment := _like(time, times)):
                return int(times.searchsorted(moment))
        except (ValueError, TypeError, OverflowError):
            pass
    raise ValueError(
        f"{name} has {time!r}, which is not a time like those of X, such as "
        f"{labels[len(labels) // 2]!r}."
    )


def _like(time: Any, times: pd.Index) -> Any:
    """Convert a time to the kind that `times` are."""
    if times.dtype.kind == "m":
        return pd.NaT if is_number(time) else pd.Timedelta(time)
    if times.dtype.kind != "M":
        return float(time)
    if is_integer(time) and len(str(time)) == 4:  # a year
        time = str(time)
    if isinstance(time, tuple) or is_number(time):  # (2005, 1), or 200501
        read = read_axis(pd.Index([time, time])).times
        time = read[0] if isinstance(read, pd.DatetimeIndex) else pd.NaT
    if isinstance(time, pd.Period):
        time = time.start_time
    if not isinstance(time, str | datetime.date | np.datetime64):
        return pd.NaT
    moment, zone = pd.Timestamp(time), getattr(times, "tz", None)
    if zone is not None and moment.tz is not None:
        return moment.tz_convert(zone)
    return moment.tz_localize(zone)


def event_rows(at: Any, series: Observations) -> Ints:
    """Return the sorted rows of X at which the events begin."""
    labels = series.labels
    is_one = isinstance(at, tuple) and isinstance(labels, pd.MultiIndex)
    times = [at] if is_one else as_list(at)
    if not times:
        raise ValueError("at is empty, but needs the time of an event.")
    rows = [row_of(time, labels, series.axis, "at") for time in times]
    events = sorted(zip(rows, times, strict=True), key=lambda event: event[0])
    observed = series.positions(np.arange(len(series.values)))
    counts = np.diff(observed.searchsorted([0, *sorted(rows), len(labels)]))
    for (row, time), *sides in zip(events, counts[:-1], counts[1:], strict=True):
        if row in (0, len(labels)):
            raise TooShortError(
                f"at={time!r} is not inside the record, which runs from {labels[0]} to "
                f"{labels[-1]} (n_samples={len(labels)})."
            )
        if min(sides) < FEWEST_ROWS:
            raise TooShortError(
                f"at={time!r} has too few rows on a side: {sides[0]} before it and "
                f"{sides[1]} from it on, up to any other event. Each side needs "
                f"{FEWEST_ROWS}."
            )
    return np.array(sorted(rows), dtype=np.int64)
