"""Turns whatever holds the times into one axis, for checks, calendars and plots."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._input.clock import DAY, Clock, make_clock, regular_clock
from sktime_cpt._input.spellings import (
    ORDERS,
    PARTS_OF_A_YEAR,
    compose,
    from_parts_of_years,
    month_number,
    read_text,
    read_times_of_day,
    unpack,
)

_SAMPLE = 30  # labels that tell dates from names


class TimeAxis(NamedTuple):
    """The times of the rows: dates, durations or numbers. None if they are names."""

    times: pd.Index | None
    doubt: str = ""  # why dates could not be read, for whoever needs them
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
    plain = _plain(labels)
    missing = np.asarray(plain.isna())
    axis = _from_present(plain[~missing]) if not missing.all() else TimeAxis(None)
    if missing.any() and (axis.times is not None or axis.doubt or missing.all()):
        raise ValueError(
            f"The index of X has a missing time at position {missing.argmax()}. "
            "Drop that row or give it a time, then sort the index."
        )
    return axis


def holds_dates(column: pd.Series) -> bool:
    """Tell whether a table's column is of times, rather than of values or names."""
    sample = _plain(pd.Index(column.dropna().iloc[:_SAMPLE]))
    if not len(sample) or sample.dtype.kind in "biufc":
        return False
    if sample.dtype.kind in "mM" or isinstance(sample, pd.PeriodIndex):
        return True
    text = [str(label) for label in sample]
    return not _are_numbers(text) and (_are_times_of_day(text) or _are_dates(text))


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
    raise ValueError(
        f"The index of X is not sorted: {labels[row]} follows {labels[row - 1]} at "
        f"position {row}. {cure}, or use X.reset_index(drop=True) if the rows are "
        "already in time order."
    )


def _plain(labels: pd.Index) -> pd.Index:
    """Turn categories, intervals, and nullable and Arrow types into NumPy's."""
    if isinstance(labels, pd.IntervalIndex):
        return labels.left
    is_native = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
    if is_native or (isinstance(labels.dtype, np.dtype) and labels.dtype != object):
        return labels
    objects = labels.to_numpy(dtype=object, na_value=None)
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
    return _from_text([str(label) for label in labels])


def _from_model_calendar(labels: pd.Index) -> pd.Index:
    """Read cftime's dates, whose years may have 360 days, as months or as durations."""
    years, months = np.array([(label.year, label.month) for label in labels]).T
    dates = compose(years, months)
    if dates.nunique() == labels.nunique():
        return dates
    return pd.TimedeltaIndex(np.array([one - labels[0] for one in labels], "m8[us]"))


def _spread_out(text: list[str]) -> list[str]:
    return text[:: max(len(text) // _SAMPLE, 1)]


def _as_numbers(text: list[str]) -> np.ndarray:
    numbers = pd.to_numeric(pd.Series(text, dtype=object).str.strip(), errors="coerce")
    return np.asarray(numbers, dtype=np.float64)


def _are_numbers(text: list[str]) -> bool:
    return bool(np.isfinite(_as_numbers(_spread_out(text))).mean() > 0.5)


def _are_dates(text: list[str]) -> bool:
    return any(read_text(_spread_out(text), o)[0].notna().mean() > 0.5 for o in ORDERS)


def _are_times_of_day(text: list[str]) -> bool:
    return bool(np.isfinite(read_times_of_day(_spread_out(text))).mean() > 0.5)


def _stray(text: list[str], unread: np.ndarray) -> ValueError:
    row = int(unread.argmax())
    return ValueError(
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
    if _are_times_of_day(text):
        return TimeAxis(_from_times_of_day(text))
    if not _are_dates(text):
        return TimeAxis(None)
    sample = {order: read_text(_spread_out(text), order)[0] for order in ORDERS}
    is_plain = all(dates.equals(sample["ymd"]) for dates in sample.values())
    parsed = [read_text(text, order) for order in (ORDERS[:1] if is_plain else ORDERS)]
    readings = [_zoned(wall, offsets) for wall, offsets in parsed]
    whole = [dates for dates in readings if not dates.hasnans]
    if not whole:
        unread = min((dates.isna() for dates in readings), key=np.sum)
        if len(set(np.array(text)[unread])) > 3 + len(text) // 10:
            return TimeAxis(None)  # too many to be strays: perhaps another language
        raise _stray(text, unread)
    whole = [dates for dates in whole if dates.is_monotonic_increasing] or whole
    if len(whole) > 1:  # different labels are meant as different times
        most = max(dates.nunique() for dates in whole)
        whole = [dates for dates in whole if dates.nunique() == most]
    axis = _likeliest(whole, text[0])
    walls = {id(dates): wall for dates, (wall, _) in zip(readings, parsed, strict=True)}
    return axis._replace(wall=walls.get(id(axis.times)))


def _from_times_of_day(text: list[str]) -> pd.TimedeltaIndex:
    """Read them as the time since the first midnight, through any later ones."""
    seconds = read_times_of_day(text)
    if np.isnan(seconds).any():
        raise _stray(text, np.isnan(seconds))
    midnights = np.append(0, np.cumsum(np.diff(seconds) < -DAY / 2))
    return pd.to_timedelta(seconds + DAY * midnights, unit="s")


def _zoned(wall: pd.DatetimeIndex, offsets: np.ndarray) -> pd.DatetimeIndex:
    """Apply UTC offsets. Daily data keep their own dates across a clock change."""
    if np.isnan(offsets).any() or (np.ptp(offsets) and wall.normalize().is_unique):
        return wall
    zone = datetime.timezone(datetime.timedelta(seconds=float(offsets[0])))
    return (wall - (offsets - offsets[0]).astype("m8[s]")).tz_localize(zone)


def _likeliest(readings: list[pd.DatetimeIndex], example: str) -> TimeAxis:
    """Choose between day first and month first: the one that leaves fewer gaps."""
    if all(dates.equals(readings[0]) for dates in readings):
        return TimeAxis(readings[0])
    grids = [regular_clock(dates.unique().sort_values()) for dates in readings]
    spans = [np.inf if grid is None else grid.steps[-1] for grid in grids]
    best = int(np.argmin(spans))
    for dates, grid, span in zip(readings, grids, spans, strict=True):
        if dates.equals(readings[best]) or span > 3 * spans[best]:
            continue
        if grid is None or not np.array_equal(grid.steps, grids[best].steps):  # type: ignore[union-attr]
            doubt = (
                f"The dates in the index of X, such as {example!r}, are ambiguous: the "
                "day or the month may come first. Convert them with pandas.to_datetime "
                "and its format argument."
            )
            return TimeAxis(None, doubt)
    return TimeAxis(readings[best])


def _from_levels(labels: pd.MultiIndex) -> TimeAxis:
    """Read a level of dates, or levels such as (year, month), beside any ids."""
    levels = [_plain(labels.get_level_values(i)) for i in range(labels.nlevels)]
    dated = [level for level in levels if holds_dates(level.to_series())]
    if dated:
        axis = read_axis(max(dated, key=pd.Index.nunique))
        hours = [levels[k] for k, name in enumerate(labels.names) if _is(name, "hour")]
        if hours and axis.times is not None and hours[0].dtype.kind in "iuf":
            return TimeAxis(axis.times + pd.to_timedelta(hours[0], unit="h"))
        return axis
    fields = []
    for level, name in zip(levels, labels.names, strict=True):
        if level.dtype.kind not in "iuf" and month_number(level[0]):
            level, name = level.map(month_number), "month"
        elif level.dtype.kind not in "iuf" and all(str(v).isdecimal() for v in level):
            level = level.astype(np.int64)
        is_field = any(_is(name, unit) for unit in ("year", "month", "day"))
        if level.dtype.kind in "iuf" and (is_field or level.nunique() > 1):
            read_axis(level)  # refuses a missing one
            fields.append((name, level))
    if len(fields) == 1 and (are_years(fields[0][1]) or labels.is_unique):
        return read_axis(fields[0][1])
    return TimeAxis(_from_fields(fields))


def _is(name: Any, unit: str) -> bool:
    return str(name).lower().startswith(unit)


def are_years(level: pd.Index) -> bool:
    """Tell whether labels are the numbers of years."""
    is_whole = level.dtype.kind in "iuf" and (level[:30].to_numpy() % 1 == 0).all()
    return bool(is_whole and level.min() >= 1_000 and level.max() < 3_000)


def _from_fields(fields: list[tuple[Any, pd.Index]]) -> pd.Index | None:
    fields.sort(key=lambda field: (not are_years(field[1]), not _is(field[0], "month")))
    if not 2 <= len(fields) <= 4 or not are_years(fields[0][1]):
        return None
    years, parts, *rest = (level.to_numpy(np.int64) for _, level in fields)
    if rest:
        dates = compose(years, parts, rest[0], 3_600 * rest[1] if rest[1:] else 0)
        return None if dates.hasnans else dates
    units = PARTS_OF_A_YEAR
    named = [unit for unit in units if _is(fields[1][0], unit)]
    fitting = named or [unit for unit, most in units.items() if parts.max() <= most]
    is_usual = parts.max() <= 12 or parts.max() in (52, 53, 365, 366)
    if not fitting or not (named or is_usual):
        return None
    return from_parts_of_years(years, parts, fitting[0])
