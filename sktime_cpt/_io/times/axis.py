"""Turns whatever holds the times into one axis, for checks, calendars and plots."""

import datetime
import itertools
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._io.times.clock import DAY, Clock, make_clock, regular_clock
from sktime_cpt._io.times.spellings import (
    PARTS_OF_A_YEAR,
    compose,
    from_parts_of_years,
    month_number,
    unit_named,
    unpack,
)
from sktime_cpt._io.times.text_dates import Written, read_text
from sktime_cpt._utils.checks import InputError

_SAMPLE = 30  # labels that tell times from names. Every label is read for its time
_FIELDS = ("year", *PARTS_OF_A_YEAR, "hour", "minute")
_QUARTER = re.compile(r"\W*(\d{4}\W+[1-4]|[1-4]\W+\d{4})\W*")  # if no part is above 4
_CLEARLY_SPARSER = 3  # a reading that needs so many times the steps is not meant


class TimeAxis(NamedTuple):
    """The times of the rows: dates, durations or numbers. None if they are names."""

    times: pd.Index | None
    # Why the dates are unsure. There are `times` still, if all readings step alike.
    ambiguity: str = ""
    wall: pd.DatetimeIndex | None = None  # the local times, where UTC offsets change

    def read_clock(self, n_rows: int) -> Clock:
        """Return the clock of the times; if the labels are not times, of the rows."""
        if self.times is None:
            return Clock.of_rows(n_rows)
        return make_clock(self.times, self.wall)


def read_axis(labels: pd.Index) -> TimeAxis:
    """Read an index. A missing time, or a stray label among times, is an error."""
    if isinstance(labels, pd.RangeIndex):
        return TimeAxis(labels)
    if isinstance(labels, pd.MultiIndex):
        return _from_levels(labels)
    native = _normalised(labels)
    missing = np.asarray(native.isna())
    present = native[~missing] if missing.any() else native
    axis = _from_present(present) if len(present) else TimeAxis(None)
    if missing.any() and (axis.times is not None or axis.ambiguity or missing.all()):
        raise InputError(
            f"The index of X has a missing time at position {missing.argmax()}. "
            "Drop that row or give it a time, then sort the index."
        )
    return axis


def holds_times(column: pd.Series) -> bool:
    """Tell whether a table's column is of times, rather than of values or names."""
    return bool(_kind_of(pd.Index(column)))


def is_dated(labels: pd.Index) -> bool:
    """Tell whether labels are dates: not numbers, durations, times of day or names."""
    if isinstance(labels, pd.MultiIndex):
        return isinstance(_from_levels(labels[:_SAMPLE]).times, pd.DatetimeIndex)
    return _kind_of(labels) == "dates"


def _kind_of(labels: pd.Index) -> str:
    """Return "dates", "durations" (as times of day are), or "" for anything else."""
    if labels.dtype.kind in "biufc":
        return ""
    sample = _normalised(_spread_out(labels.dropna() if labels.hasnans else labels))
    if not len(sample) or sample.dtype.kind in "biufc":
        return ""
    if sample.dtype.kind in "mM" or isinstance(sample, pd.PeriodIndex):
        return "durations" if sample.dtype.kind == "m" else "dates"
    text = list(map(str, sample))
    if _are_numbers(text):
        return ""
    written = read_text(text)
    if _are_times_of_day(written):
        return "durations"
    # 10.1.12 may be a date, but a few such codes that last for many rows are versions.
    is_version = not written.is_spelt_out and 2 * len(set(text)) < len(text)
    is_version = is_version and all(label.count(".") == 2 for label in text)
    return "dates" if _are_dates(written) and not is_version else ""


def counts_rows(labels: pd.Index) -> bool:
    """Tell whether labels are only the positions of the rows."""
    return bool(labels.equals(pd.RangeIndex(len(labels))))


def check_sorted(labels: pd.Index, axis: TimeAxis) -> None:
    """Refuse times that go backwards."""
    times = axis.times
    if times is None or times.is_monotonic_increasing:
        return
    row = int(np.argmax(times[1:] < times[:-1])) + 1
    cure = (
        "Convert it with pandas.to_datetime, and sort it with X.sort_index()"
        if isinstance(labels[row], str)
        else "Sort it with X.sort_index() (in xarray, sortby; in polars, sort)"
    )
    raise InputError(
        f"The index of X is not sorted: {labels[row]} follows {labels[row - 1]} at "
        f"position {row}. {cure}, or use X.reset_index(drop=True) if the rows are "
        "already in time order."
    )


def _normalised(labels: pd.Index) -> pd.Index:
    """Turn categories, intervals, and nullable and Arrow types into NumPy's."""
    if isinstance(labels, pd.IntervalIndex):
        return labels.left
    is_native = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
    if is_native or (isinstance(labels.dtype, np.dtype) and labels.dtype != object):
        return labels
    objects = labels.to_numpy(dtype=object, na_value=None)
    if len(objects) and isinstance(objects[0], str):
        return pd.Index(objects, dtype=object, copy=False)
    return pd.Index(objects, dtype=object, tupleize_cols=False).infer_objects()


def _from_present(labels: pd.Index) -> TimeAxis:
    if isinstance(labels, pd.PeriodIndex):
        at = labels.asfreq("s", how="start")
        years, months, days = np.array([at.year, at.month, at.day])
        times = compose(years, months, days, at.asi8 % 86_400)
        is_whole = times.nunique() == labels.nunique()
        return TimeAxis(times if is_whole else labels.to_timestamp())
    if labels.dtype.kind in "mM":
        return TimeAxis(labels)
    if labels.dtype.kind in "iuf":
        dates = unpack(labels.to_numpy())
        return TimeAxis(labels if dates is None else dates)
    if hasattr(labels[0], "calendar"):
        return TimeAxis(_from_model_calendar(labels))
    return _from_text(list(map(str, labels.tolist())))


def _from_model_calendar(labels: pd.Index) -> pd.Index:
    """Read cftime's dates, whose years may have 360 days, as months or as durations."""
    years, months = np.array([(label.year, label.month) for label in labels]).T
    dates = compose(years, months)
    if dates.nunique() == labels.nunique():
        return dates
    return pd.TimedeltaIndex(np.array([one - labels[0] for one in labels], "m8[us]"))


def _spread_out(labels: Any) -> Any:
    return labels[:: max(len(labels) // _SAMPLE, 1)]


def _as_numbers(text: list[str]) -> np.ndarray:
    numbers = pd.to_numeric(pd.Series(text, dtype=object).str.strip(), errors="coerce")
    return np.asarray(numbers, dtype=np.float64)


def _are_numbers(text: list[str]) -> bool:
    return bool(np.isfinite(_as_numbers(_spread_out(text))).mean() > 0.5)


def _are_dates(written: Written) -> bool:
    return any(dates.notna().mean() > 0.5 for dates in written.dates.values())


def _are_times_of_day(written: Written) -> bool:
    return bool(np.isfinite(written.times_of_day).mean() > 0.5)


def _stray(text: list[str], unread: np.ndarray) -> InputError:
    row = int(unread.argmax())
    return InputError(
        f"The index of X holds times, but {text[row]!r} at position {row} is not one. "
        "Drop that row, or give it the missing time."
    )


def _from_text(text: list[str]) -> TimeAxis:
    if _are_numbers(text):
        numbers = _as_numbers(text)
        rises = np.diff(numbers[~np.isnan(numbers)])
        if max((rises >= 0).sum(), (rises <= 0).sum()) < 0.98 * len(rises) - 1:
            return TimeAxis(None)  # codes in no order are names
        if np.isnan(numbers).any():
            raise _stray(text, np.isnan(numbers))
        return _from_present(pd.Index(numbers))
    if _are_days_of_months(text):
        return TimeAxis(None)
    sample = read_text(_spread_out(text))
    if _are_times_of_day(sample):
        return TimeAxis(_from_times_of_day(text))
    return _from_dates(text) if _are_dates(sample) else TimeAxis(None)


def _are_days_of_months(text: list[str]) -> bool:
    """Tell "10-Aug, 11-Aug", which have no year, from "91-Aug, 91-Sep"."""
    parts = [
        re.fullmatch(r"([012]?\d|3[01])\W?([a-z]{3,})", one, re.I)
        for one in text[:_SAMPLE]
    ]
    months = [one[2] for one in parts if one]
    n_same = sum(a == b for a, b in itertools.pairwise(months))
    return len(months) == len(parts) and 2 * n_same >= len(months)


def _from_dates(text: list[str]) -> TimeAxis:
    """Read them in the order of day, month and year that fits every label."""
    if all(map(_QUARTER.fullmatch, text)) and len({*text}) > PARTS_OF_A_YEAR["quarter"]:
        text = [re.sub(r"(?<=\d)\W+(?=\d)", "q", label) for label in text]
    written = read_text(text)
    walls: list[pd.DatetimeIndex] = []
    for wall in written.dates.values():
        if not (wall.hasnans or any(map(wall.equals, walls))):
            walls.append(wall)
    if not walls:
        unread = min((wall.isna() for wall in written.dates.values()), key=np.sum)
        if len(set(np.array(text)[unread])) > 3 + len(text) // 10:
            return TimeAxis(None)  # too many to be strays: perhaps another language
        raise _stray(text, unread)
    return _likeliest([_zoned(wall, written.offsets) for wall in walls], text[0])


def with_order_settled(
    column: pd.Series, dayfirst: bool | None, date_format: Any
) -> pd.Series:
    """Convert a column of written dates, if all fit the user's format or order."""
    if isinstance(date_format, dict):
        date_format = date_format.get(column.name)
    if column.dtype.kind in "bfmM" or column.hasnans:
        return column
    text = column.astype(str)
    if date_format is not None:
        dates = pd.to_datetime(text, format=date_format, errors="coerce")
        if dates.hasnans and is_dated(pd.Index(column)):
            misfit = text[dates.isna()].iloc[0]
            raise InputError(f"{misfit!r} does not fit date_format={date_format!r}.")
        return column if dates.hasnans else dates
    if dayfirst is None or not is_dated(pd.Index(column)):
        return column
    written = read_text(text.tolist())
    wall = written.dates.get("dmy" if dayfirst else "mdy")
    if (
        wall is None
        or wall.hasnans
        or wall.equals(written.dates["mdy" if dayfirst else "dmy"])
    ):
        return column
    return pd.Series(_zoned(wall, written.offsets).times, column.index)


def _from_times_of_day(text: list[str]) -> pd.TimedeltaIndex:
    """Read them as the time since the first midnight, through any later ones."""
    seconds = read_text(text).times_of_day
    if np.isnan(seconds).any():
        raise _stray(text, np.isnan(seconds))
    midnights = np.append(0, np.cumsum(np.diff(seconds) < -DAY / 2))
    return pd.to_timedelta(seconds + DAY * midnights, unit="s")


def _zoned(wall: pd.DatetimeIndex, offsets: np.ndarray) -> TimeAxis:
    """Apply UTC offsets. Daily data keep their own dates across a clock change."""
    if np.isnan(offsets).any() or (np.ptp(offsets) and wall.normalize().is_unique):
        return TimeAxis(wall)
    zone = datetime.timezone(datetime.timedelta(seconds=float(offsets[0])))
    times = (wall - (offsets - offsets[0]).astype("m8[s]")).tz_localize(zone)
    return TimeAxis(times, wall=wall)


def _likeliest(readings: list[TimeAxis], example: str) -> TimeAxis:
    """Choose between day first and month first: in order, and with fewer gaps."""
    if len(readings) > 1:  # different labels are meant as different times
        ranks = [_orderliness(axis.times) for axis in readings]
        readings = [
            one for one, r in zip(readings, ranks, strict=True) if r == max(ranks)
        ]
    if len(readings) == 1:
        return readings[0]
    grids = [_grid_of(axis.times) for axis in readings]
    spans = [grid[-1] for grid in grids]
    best = int(np.argmin(spans))
    rivals = [grid for grid in grids if grid[-1] <= _CLEARLY_SPARSER * spans[best]]
    if len(rivals) == 1:
        return readings[best]
    ambiguity = (
        f"Dates such as {example!r} are ambiguous: the day or the month may come "
        "first. Convert them with pandas.to_datetime and its format argument."
    )
    step_alike = all(np.array_equal(grid, grids[best]) for grid in rivals)
    is_one_day = all(axis.times.normalize().nunique() == 1 for axis in readings)  # type: ignore[union-attr]
    is_usable = is_one_day or (step_alike and np.isfinite(spans[best]))
    return (
        readings[best]._replace(ambiguity=ambiguity)
        if is_usable
        else TimeAxis(None, ambiguity)
    )


def _orderliness(times: Any) -> tuple[bool, bool, int]:
    return times.is_monotonic_increasing, times.is_monotonic_decreasing, times.nunique()


def _grid_of(times: Any) -> np.ndarray:
    """Return the steps of the distinct times, or infinity if they are irregular."""
    clock = regular_clock(times.unique().sort_values())
    return np.array([np.inf]) if clock is None else clock.steps


def _from_levels(labels: pd.MultiIndex) -> TimeAxis:
    """Read a level of dates, or levels such as (year, month), beside any ids."""
    levels = [_normalised(labels.get_level_values(i)) for i in range(labels.nlevels)]
    kinds = list(map(_kind_of, levels))
    if any(kinds):
        own = "dates" if "dates" in kinds else "durations"
        dated = [one for one, kind in zip(levels, kinds, strict=True) if kind == own]
        axis = read_axis(max(dated, key=pd.Index.nunique))
        times = axis.times
        if own == "durations" or times is None or not times.normalize().equals(times):
            return axis
        for level, name, kind in zip(levels, labels.names, kinds, strict=True):
            unit = _unit_of(name)
            if kind == "durations" and level.dtype.kind != "m":
                seconds = read_text(list(map(str, level.tolist()))).times_of_day
                times = times + pd.to_timedelta(seconds, unit="s")
            elif unit in ("hour", "minute") and level.dtype.kind in "iuf":
                times = times + pd.to_timedelta(level, unit=unit)
        return read_axis(times)._replace(ambiguity=axis.ambiguity)
    fields = []
    for level, name in zip(levels, labels.names, strict=True):
        if level.dtype.kind not in "iuf" and month_number(level[0]):
            level, name = level.map(month_number), "month"
        elif level.dtype.kind not in "iuf" and all(str(v).isdecimal() for v in level):
            level = level.astype(np.int64)
        if level.dtype.kind in "iuf" and (_unit_of(name) or level.nunique() > 1):
            read_axis(level)  # refuses a missing one
            fields.append((_unit_of(name), level))
    if len(fields) == 1 and (are_years(fields[0][1]) or labels.is_unique):
        return read_axis(fields[0][1])
    return TimeAxis(_from_fields(fields))


def _unit_of(name: Any) -> str:
    """Return the field that a level is named after, as "day_of_year" is a day."""
    units = (unit for unit in _FIELDS if str(name).lower().startswith(unit))
    return unit_named(name) or next(units, "")


def are_years(labels: pd.Index) -> bool:
    """Tell whether labels could be the numbers of years."""
    if labels.dtype.kind not in "iuf" or not len(labels):
        return False
    in_range = labels.min() >= 1_000 and labels.max() < 3_000
    return bool(in_range and (labels.to_numpy() % 1 == 0).all())


def counts_years(labels: pd.Index) -> bool:
    """Tell whether labels are surely years: a nameless range may be a slice of rows."""
    is_slice = isinstance(labels, pd.RangeIndex) and labels.name is None
    return are_years(labels) and not is_slice


def _from_fields(fields: list[tuple[str, pd.Index]]) -> pd.Index | None:
    """Read years with a part of the year, or with month, day, hour and minute."""
    units = [unit for unit, _ in fields]
    if {"month", "day"} <= set(units) or {"quarter", "month"} <= set(units):
        fields = [field for field in fields if field[0] not in ("quarter", "week")]
    if all(units):
        fields.sort(key=lambda field: _FIELDS.index(field[0]))
    fields.sort(key=lambda field: (not are_years(field[1]), field[0] != "month"))
    if not 2 <= len(fields) <= 5 or not are_years(fields[0][1]):
        return None
    years, parts, *rest = (level.to_numpy(np.int64) for _, level in fields)
    if rest:
        days, hours, minutes = (*rest, 0, 0)[:3]
        dates = compose(years, parts, days, 3_600 * hours + 60 * minutes)
        return None if dates.hasnans else dates
    named = [fields[1][0]] if fields[1][0] in PARTS_OF_A_YEAR else []
    fitting = named or [u for u, most in PARTS_OF_A_YEAR.items() if parts.max() <= most]
    is_usual = parts.max() <= 12 or parts.max() in (52, 53, 365, 366)
    if not fitting or not (named or is_usual):
        return None
    return from_parts_of_years(years, parts, fitting[0])
