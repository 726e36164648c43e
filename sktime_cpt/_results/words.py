"""Writes a record's times, spans, slopes and amounts as a person would."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sktime_cpt._io.times.axis import are_years, counts_rows, read_axis
from sktime_cpt._io.times.clock import DAY, WEEK
from sktime_cpt._preprocessing.seasons.periods import YEAR
from sktime_cpt._utils.arrays import Floats

_HOUR = DAY / 24
_UNITS = {
    "year": YEAR,
    "month": YEAR / 12,
    "day": DAY,
    "hour": _HOUR,
    "minute": 60,
    "second": 1,
}
_CYCLES = {
    "hourly": _HOUR,
    "daily": DAY,
    "weekly": WEEK,
    "monthly": YEAR / 12,
    "quarterly": YEAR / 4,
    "yearly": YEAR,
}
_ALIKE = 0.05  # a span this near to one of the calendar's is called by its name
_SLIGHT = 0.025  # of the values, or of a shift
_DIGITS = 3


def figure(value: float, step: float = 0.0) -> str:
    """Write a number with three digits, or more if a step beside it needs two."""
    if not math.isfinite(value) or not value:
        return "0" if value == 0 else "unknown"
    before_point = math.floor(math.log10(abs(value))) + 1
    of_step = (
        math.floor(math.log10(abs(step))) + 1
        if 0 < abs(step) < math.inf
        else before_point
    )
    digits = min(max(_DIGITS, before_point - of_step + 2), 3 * _DIGITS)
    if not -2 * _DIGITS < before_point <= 4 * _DIGITS:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - before_point, 0)}f}"


def percentage(share: float) -> str:
    """Write a share's size, with a decimal if it is small."""
    return f"{abs(share):,.{int(abs(share) < 0.1) + int(abs(share) < 0.001)}%}"


def signed(share: float) -> str:
    """Write a share as a percentage with its sign."""
    return "+-"[bool(share < 0)] + percentage(share)


def has_a_share(change: dict[str, Any], values: Floats) -> bool:
    """Tell whether a percentage of the level means something.

    It does not if the series often lies below zero, or if the level is slight beside
    the shift or beside its error.
    """
    is_amount = np.count_nonzero(values < 0.0) <= _SLIGHT * len(values)
    least = max(_SLIGHT * abs(change["shift"]), np.nan_to_num(change["shift_error"]))
    return bool(
        is_amount and change["level_before"] > least and change["level_after"] >= 0
    )


def counted(count: int, noun: str) -> str:
    """Write a number of things."""
    return f"{count:,} {noun}{'s' * bool(count != 1)}"


def listed(items: list[str]) -> str:
    """Join words with commas and a last "and"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


class Calendar:
    """The words for the rows of one record, whose slopes are per one of `steps`."""

    def __init__(self, labels: pd.Index, steps: Any = None) -> None:
        axis = read_axis(labels)
        self._labels, self._is_counted = labels, counts_rows(labels)
        self._times = times = None if self._is_counted else axis.times
        self._seconds: Floats | None = None  # of each row
        if times is not None and times.dtype.kind in "mM":
            self._seconds = (times - times[0]).total_seconds().to_numpy()
        elif times is not None and are_years(pd.Index(np.floor(times))):
            self._seconds = YEAR * (times - times[0]).to_numpy(np.float64)
        steps = axis.read_clock(len(labels)).steps if steps is None else steps
        self._n_steps, self._gap = float(steps[-1] - steps[0]) or 1.0, math.nan
        if self._seconds is not None and self._seconds[-1]:
            self._gap = float(np.median(np.diff(np.unique(self._seconds))))

    def time(self, row: int) -> str:
        """Write a row's time, as finely as the rows are spaced."""
        if self._is_counted:
            return f"row {row:,}"
        if not isinstance(self._times, pd.DatetimeIndex):
            label = self._labels[row]
            return f"{label:.7g}" if isinstance(label, float) else str(label)
        time, gap = self._times[row], self._gap * (1 + 2 * _ALIKE)
        if gap >= YEAR / 12:
            return f"{time.month_name()} " * bool(gap < YEAR) + str(time.year)
        day = f"{time.day} {time.month_name()} {time.year}"
        clock = f"{time:%H:%M:%S.%f}"[: 5 if gap >= 60 else 8 if gap >= 1 else None]
        return day if gap >= DAY else f"{clock} on {day}"

    def at(self, row: int) -> str:
        """Write a row's time with its preposition."""
        gap = self._gap * (1 + 2 * _ALIKE)
        is_dated = isinstance(self._times, pd.DatetimeIndex)
        word = "in" if gap >= YEAR / 12 else "on" if gap >= DAY and is_dated else "at"
        return f"{word} {self.time(row)}"

    def between(self, first: int, last: int) -> str:
        """Write a span of rows."""
        start, stop = self.time(first), self.time(last)
        day = "".join(stop.partition(" on ")[1:])  # which is written only once
        return start if start == stop else f"{start.removesuffix(day)} to {stop}"

    def record(self, name: Any, count: int) -> str:
        """Write the opening sentence, for a series with so many values."""
        size, spacing = len(self._labels), _cycle_named(self._gap)
        title = "The series has" if name is None else f"The series {name} has"
        span = "" if self._is_counted else f", from {self.between(0, size - 1)}"
        gaps = (
            f" It also has {counted(size - count, 'row')} with no usable value."
            * bool(count < size)
        )
        return f"{title} {counted(count, f'{spacing} value'.lstrip())}{span}.{gaps}"

    def duration(self, n_rows: int) -> str:
        """Write how long so many rows last."""
        for unit, seconds in _UNITS.items():
            if (count := n_rows * self._gap / seconds) > 2 - 2 * _ALIKE:
                return counted(round(count), unit)
        return counted(n_rows, "row")

    def pace(self) -> tuple[float, str]:
        """Return the steps in the unit of time that suits a slope, and its words."""
        span = 0.0 if self._seconds is None else self._seconds[-1]
        for unit in ("year", "day", "hour", "minute", "second"):
            if span >= 2 * _UNITS[unit] or (span and unit == "second"):
                article = "an" if unit == "hour" else "a"
                return self._n_steps * _UNITS[unit] / span, f"{article} {unit}"
        if (
            self._times is None
            or self._times.dtype.kind in "mM"
            or not np.ptp(self._times)
        ):
            return 1.0, "a row"
        return self._n_steps / np.ptp(
            self._times
        ), f"per unit of {self._labels.name or 'time'}"

    def slopes(self, *slopes: float) -> str:
        """Write slopes, which are per step, with their signs and one unit of time."""
        factor, unit = self.pace()
        written = ["+" * bool(one > 0) + figure(float(one * factor)) for one in slopes]
        return f"{' to '.join(written)} {unit}"

    def growths(self, *slopes: float) -> str:
        """Write slopes of logarithms as percent changes in one unit of time."""
        factor, unit = self.pace()
        with np.errstate(over="ignore"):
            shares = np.expm1(factor * np.array(slopes))
        return f"{' to '.join(map(signed, shares))} {unit}"

    def season(self, period: Any) -> str:
        """Name a season, whose period is a duration or a number of steps."""
        if isinstance(period, pd.Timedelta):
            seconds = period.total_seconds()
        else:
            span = math.nan if self._seconds is None else self._seconds[-1]
            seconds = period * span / self._n_steps
        if name := _cycle_named(seconds):
            return f"{'an' if name == 'hourly' else 'a'} {name} season"
        rows = seconds / self._gap if math.isfinite(self._gap) else period
        return f"a season of {self.duration(round(rows))}"


def _cycle_named(seconds: float) -> str:
    return next((k for k, v in _CYCLES.items() if abs(seconds / v - 1) < _ALIKE), "")
