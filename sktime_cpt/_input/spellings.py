"""Dates as people write them: as text, packed into a number, or split into fields."""

import contextlib
import datetime
import functools
import re
from typing import TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Ints

_NAMES = (
    "january february march april may june july august september october november "
    "december"
)
_MONTHS = {n[:k]: i + 1 for i, n in enumerate(_NAMES.split()) for k in (3, 4, 9)}
_FILLER = re.compile(r"st|nd|rd|th|of|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_CLOCK = re.compile(
    r"(?:[\s,]+|t)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?"
    r"\s*(?:z|utc|gmt)?(?:([+-]\d\d):?(\d\d)?)?$"
)
_ISO = re.compile(r"[1-9]\d{3}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?", re.ASCII)
ORDERS = ("dmy", "mdy", "ymd")
PARTS_OF_A_YEAR = {"quarter": 4, "month": 12, "week": 53, "day": 366}  # at most
_Field: TypeAlias = np.ndarray | int


def compose(
    years: Ints, months: _Field = 1, days: _Field = 1, seconds: _Field = 0
) -> pd.DatetimeIndex:
    """Return these dates, in any century; NaT where there is no such day."""
    starts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = starts.astype("datetime64[D]") + (days - 1)
    valid = (months >= 1) & (months <= 12) & (dates.astype("datetime64[M]") == starts)
    moments = dates + np.rint(np.multiply(seconds, 1e6)).astype("timedelta64[us]")
    return pd.DatetimeIndex(np.where(valid, moments, np.datetime64("NaT", "us")))


def from_parts_of_years(years: Ints, parts: Ints, unit: str) -> pd.Index | None:
    """Read years with their "quarter", "month", "week" or "day"; None if impossible."""
    most = PARTS_OF_A_YEAR[unit]
    if parts.min() < 1 or parts.max() > most:
        return None
    if unit in ("quarter", "month"):
        return compose(years, 3 * parts - 2 if unit == "quarter" else parts)
    if unit == "day":
        return compose(years, seconds=86_400 * (parts - 1))
    if parts.max() < 53:  # years of 52 weeks each, which no calendar has
        return pd.Index(years + (parts - 1) / 52)
    fourth = compose(years, 1, 4)  # always in the first ISO week
    return compose(years, 1, 4, 86_400 * (7 * (parts - 1) - np.asarray(fourth.weekday)))


def unpack(numbers: np.ndarray) -> pd.Index | None:
    """Read 19901, 199001, 1990.01, 1990365, 1990010123 and their like, if all fit."""
    if not (numbers[0] >= 1_000 and numbers[-1] < 3e13 and np.isfinite(numbers).all()):
        return None
    if numbers[-1] < 3_000:  # years, unless a month or a quarter follows the point
        for scale in (10, 100):
            scaled = numbers * scale
            fits = np.allclose(scaled, np.rint(scaled), rtol=0, atol=1e-6)
            if fits and len(np.unique(np.rint(scaled) % scale)) == (4, 12)[scale > 10]:
                return unpack(np.rint(scaled))
        return None
    places = len(str(int(numbers[0]))) - 4
    head = np.divmod(numbers[:50].astype(np.int64), 10**places)[0]
    if head.max() >= 3_000 or (numbers != np.floor(numbers)).any():
        return None
    years, rest = np.divmod(numbers.astype(np.int64), 10**places)
    if years.min() < 1_000 or years.max() >= 3_000:
        return None
    if places in (4, 6, 8, 10):
        rest = rest * 10 ** (10 - places)
        second, minute, hour, day, month = (rest // 100**k % 100 for k in range(5))
        dates = compose(years, month, day, 3_600 * hour + 60 * minute + second)
        fits = hour.max() <= 24 and max(minute.max(), second.max()) < 60
        return dates if fits and not dates.hasnans else None
    if places == 2 and rest.max() <= 12:
        return from_parts_of_years(years, rest, "month")
    unit = {1: "quarter", 2: "week", 3: "day"}.get(places)
    # A plain count looks the same until it passes the end of a year.
    passes = years[0] < years[-1] and (np.diff(rest) == 1).any()
    return from_parts_of_years(years, rest, unit) if unit and passes else None


def month_number(name: object) -> int:
    """Return the number of a month's English name, or 0."""
    return _MONTHS.get(str(name).strip(" .").lower(), 0)


def read_text(labels: list[str], order: str) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """Return wall times, with NaT for what is no date, and any UTC offsets in seconds.

    `order` settles what a label itself leaves open.
    """
    if all(map(_ISO.fullmatch, labels)):  # the commonest spelling, which numpy reads
        with contextlib.suppress(ValueError):  # 24:00, or no such day
            times = np.array(labels, dtype="datetime64[us]")
            return pd.DatetimeIndex(times), np.full(len(labels), np.nan)
    rows = []
    for label in labels:
        text, seconds, offset = label.strip().lower(), 0.0, np.nan
        if clock := _CLOCK.search(text):
            seconds, (zone, zone_minute) = _seconds(clock), clock.groups()[4:]
            if zone:
                offset = 3_600 * int(zone) + 60 * int(zone[0] + (zone_minute or "0"))
            text = text[: clock.start()]
        rows.append((*_fields(text, order), seconds, offset))
    table = np.array(rows)
    years, months, days = table[:, :3].astype(np.int64).T
    years = _with_centuries(years, months > 0)
    return compose(years, months, days, table[:, 3]), table[:, 4]


def read_times_of_day(labels: list[str]) -> np.ndarray:
    """Return the seconds since midnight of labels such as 09:30, or else NaN."""
    clocks = (_CLOCK.match(" " + label.strip().lower()) for label in labels)
    return np.array([_seconds(clock) if clock else np.nan for clock in clocks])


def _seconds(clock: re.Match[str]) -> float:
    hour, minute, second, half = clock.groups()[:4]
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    return 3_600 * hours + 60 * int(minute) + float(second or 0)


def _with_centuries(years: Ints, valid: np.ndarray) -> Ints:
    """Complete two-digit years, so that a record in order stays in order."""
    short = valid & (years < 100)
    if short.any():
        ends = years[short]
        turns = np.append(0, np.cumsum(np.diff(ends) < -50))
        runs_on = (np.diff(ends + 100 * turns) >= 0).all()
        last = 2000 if ends[-1] < 69 else 1900
        years = years.copy()
        centuries = last + 100 * (turns - turns[-1])
        years[short] += centuries if runs_on else 1900 + 100 * (ends < 69)
    return years


@functools.lru_cache(maxsize=64)
def _fields(text: str, order: str) -> tuple[int, int, int]:
    """Return the year, month and day of a date; a month of 0 if it is none."""
    words = [w for w in re.findall(r"\d+|[^\W\d_]+", text) if not _FILLER.fullmatch(w)]
    digits = [word for word in words if word.isdecimal()]
    letters = "".join(word for word in words if not word.isdecimal())
    long = [len(word) == 4 for word in digits]
    if not digits or max(map(len, digits)) > 4 or sum(long) > 1:
        return 0, 0, 0
    numbers, year_first = [int(word) for word in digits], long[0]
    if month := _MONTHS.get(letters):
        year_first |= order == "ymd" and not any(long) and words[0].isdecimal()
        year, *day = numbers if year_first else numbers[::-1]
        return (year, month, day[0] if day else 1) if len(day) < 2 else (0, 0, 0)
    if len(numbers) == 3 and not letters and not long[1]:
        order = "ymd" if year_first else "dmy" if long[2] and order == "ymd" else order
        year, month, day_number = (numbers[order.index(field)] for field in "ymd")
        return year, month, day_number
    if len(numbers) == 2 and any(long):
        year, part = numbers if year_first else numbers[::-1]
        if letters == "w" and 1 <= part <= 53 and 1 < year < 9999:
            monday = datetime.date.fromisocalendar(year, 1, 1)
            monday += datetime.timedelta(weeks=part - 1)
            return monday.year, monday.month, monday.day
        if not letters and order == "ymd" and part == (year + 1) % 100:  # as in 1990/91
            return year, 1, 1
        if letters in ("", "m", "q"):
            return year, 3 * part - 2 if letters == "q" else part, 1
    return 0, 0, 0
