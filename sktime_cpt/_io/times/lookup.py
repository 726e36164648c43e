"""Finds the row of a time that the user names."""

import contextlib
import datetime
from typing import Any

import numpy as np
import pandas as pd

from sktime_cpt._io.times.axis import TimeAxis, counts_rows, read_axis
from sktime_cpt._io.times.text_dates import read_text
from sktime_cpt._utils.checks import InputError, is_integer, is_number


def as_list(at: Any, labels: pd.Index) -> list[Any]:
    """Return one time, or several, as a list."""
    if isinstance(at, tuple) and isinstance(labels, pd.MultiIndex):
        return [at]
    is_many = isinstance(at, list | tuple | set | range) or getattr(at, "ndim", 0) == 1
    return list(at) if is_many else [at]


def row_of(
    time: Any, labels: pd.Index, axis: TimeAxis, name: str, *, is_after: bool = False
) -> int:
    """Return the first row at or after a time. Messages call the argument `name`.

    That is 0 for a time before the record, and the number of rows for one after it.
    If `is_after`, the rows at that very time are passed over.
    """
    times = axis.times
    if time is not None and not isinstance(time, bool | np.bool_):
        if times is None or isinstance(time, str | tuple):
            is_same = (
                [label == time for label in labels] if labels.dtype.kind == "O" else []
            )
            if any(is_same):
                return int(
                    np.flatnonzero(is_same)[-1] + 1 if is_after else np.argmax(is_same)
                )
        if times is None or counts_rows(labels):
            if is_integer(time):
                return min(max(int(time) + is_after, 0), len(labels))
            raise InputError(
                f"{name} has {time!r}, which is no label of X. X has no times, so give "
                "a label or a position."
            )
        rows = set()
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            moments = (_like(one, times) for one in _readings(time, times))
            side = "right" if is_after else "left"
            rows = {
                int(times.searchsorted(one, side))
                for one in moments
                if not pd.isna(one)
            }
        if len(rows) > 1:
            raise InputError(
                f"{name} has {time!r}, which is ambiguous: the day or the month may "
                "come first. Write it as year-month-day."
            )
        if rows:
            return rows.pop()
    raise InputError(
        f"{name} has {time!r}, which is not a time like those of X, such as "
        f"{labels[len(labels) // 2]!r}."
    )


def _readings(time: Any, times: pd.Index) -> list[Any]:
    """Return what a written date may mean, with its day or its month first."""
    if not isinstance(time, str) or times.dtype.kind != "M":
        return [time]
    written = read_text([time])
    dates = [
        written.dates[order][0]
        for order in ("", "dmy", "mdy")
        if order in written.dates
    ]
    dates = [date for date in dates if not pd.isna(date)]
    return (
        dates
        if len({*dates}) > 1 or (dates and np.isnan(written.offsets[0]))
        else [time]
    )


def _like(time: Any, times: pd.Index) -> Any:
    """Convert a time to the kind that `times` are."""
    if times.dtype.kind == "m":
        return pd.NaT if is_number(time) else pd.Timedelta(time)
    if times.dtype.kind != "M":
        return float(time)
    if is_integer(time) and len(str(time)) == 4:  # a year
        time = str(time)
    if is_number(time):  # such as 200501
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
