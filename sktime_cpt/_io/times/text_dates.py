"""Dates and times of day that are written as text.

Labels that differ only in their digits have one *layout*, such as "00 Jan 0000". Each
layout is interpreted once, and its numbers are then read from all its labels at once.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._io.times.spellings import compose, iso_weeks, month_number
from sktime_cpt._utils.arrays import Floats, Ints

ORDERS = ("dmy", "mdy", "ymd")
_FILLER = re.compile(r"st|nd|rd|th|of|(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.I)
_WORD = re.compile(r"0+|[^\W\d_]+")
_CLOCK = re.compile(
    r"(?:^\s*|[\s,]+|t)(?P<hour>00?):(?P<minute>00)"
    r"(?::(?P<second>00)(?:[.,](?P<fraction>0{1,9})0*)?)?\s*(?P<half>[ap]m)?\s*"
    r"(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone>00):?(?P<zone_minute>00)?)?\s*$",
    re.I,
)
_ZEROS = str.maketrans("123456789", "0" * 9)
_FIRST_OF_THE_1900S = 69  # as in strptime: the years 00 to 68 are after 2000
_HALF_A_CENTURY = 50
# Reads the digits at a span of the layout, from each of its labels.
_Digits: TypeAlias = Callable[[tuple[int, int]], Ints]


class Written(NamedTuple):
    """What the labels say. NaT or NaN stands where one does not."""

    dates: dict[str, pd.DatetimeIndex]  # on the wall clock, in each order that differs
    offsets: Floats  # from UTC, in seconds
    times_of_day: Floats  # in seconds, for labels that are nothing else
    is_spelt_out: bool  # whether a full year or a month's name rules out other codes


def read_text(labels: list[str]) -> Written:
    """Read every label, in each order of day, month and year that it leaves open."""
    size = len(labels)
    fields = {"": np.zeros((3, size), dtype=np.int64)}  # under "", what is unambiguous
    seconds, is_spelt_out = np.zeros(size), False
    offsets, times_of_day = np.full((2, size), np.nan)
    for layout, rows, digits in _layouts(labels):
        if clock := _CLOCK.search(layout):
            seconds[rows], offsets[rows] = _time_of_day(clock, digits)
            layout = layout[: clock.start()]
            if not layout:
                times_of_day[rows] = seconds[rows]
        is_spelt_out |= bool(re.search(r"0000|[^\W\d]{3}", layout))
        readings = _date_fields(layout, digits)
        if len(readings) > 1 and "" in fields:
            fields = {order: fields[""].copy() for order in ORDERS}
        for order, table in fields.items():
            for row, field in zip(
                table, readings.get(order) or readings[""], strict=True
            ):
                row[rows] = field
    dates = {
        order: compose(_with_centuries(years, months > 0), months, days, seconds)
        for order, (years, months, days) in fields.items()
    }
    return Written(dates, offsets, times_of_day, is_spelt_out)


def _layouts(labels: list[str]) -> Iterator[tuple[str, Any, _Digits]]:
    """Yield each layout, the rows that have it, and a reader of their digits."""
    text = "\0".join(labels)
    if text.count("\0") >= len(labels):  # a label holds the joining character itself
        text = "\0".join(label.replace("\0", "?") for label in labels)
    if not text.isascii():  # other scripts have other digits
        text = re.sub(r"[^\D0-9]", lambda digit: str(int(digit[0])), text)
    codes = np.frombuffer(text.encode("ascii", "replace"), dtype=np.uint8)
    starts = np.append(0, np.flatnonzero(codes == 0) + 1)
    masked = text.translate(_ZEROS)
    groups: dict[str, Any] = {(first := masked[: len(labels[0])]): slice(None)}
    if masked + "\0" != (first + "\0") * min(len(labels), len(text) + 1):
        layouts = pd.Series(masked.split("\0"), dtype=object)
        groups = layouts.groupby(layouts, sort=False).indices
    for layout, rows in groups.items():

        def digits(span: tuple[int, int], firsts: Ints = starts[rows]) -> Ints:
            number = np.zeros(len(firsts), dtype=np.int64)
            for place in range(*span):
                number = 10 * number + (codes[place:][firsts] - ord("0"))
            return number

        yield layout, rows, digits


def _time_of_day(clock: re.Match[str], digits: _Digits) -> tuple[Any, Any]:
    """Return the seconds since midnight, and the offset from UTC or NaN."""

    def part(name: str) -> Any:
        return digits(clock.span(name)) if clock[name] else 0

    hours = part("hour")
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"].lower() == "pm")
    fraction = part("fraction") / 10 ** len(clock["fraction"] or "")
    seconds = 3_600 * hours + 60 * part("minute") + part("second") + fraction
    offset = 3_600 * part("zone") + 60 * part("zone_minute")
    if not (clock["sign"] or clock["utc"]):
        return seconds, np.nan
    return seconds, -offset if clock["sign"] == "-" else offset


def _date_fields(layout: str, digits: _Digits) -> dict[str, tuple[Any, Any, Any]]:
    """Return year, month and day: under "", and under any order that reads otherwise.

    A month of 0 means that it is no date.
    """
    words = [word for word in _WORD.finditer(layout) if not _FILLER.fullmatch(word[0])]
    spans = [word.span() for word in words if word[0][0] == "0"]
    letters = "".join(word[0] for word in words if word[0][0] != "0").lower()
    widths = [stop - start for start, stop in spans]
    none = (0, 0, 0)
    readings: dict[str, tuple[Any, Any, Any]]
    if not 0 < len(spans) <= 3 or max(widths) > 4 or widths.count(4) > 1:
        return {"": none}
    numbers, has_year = list(map(digits, spans)), 4 in widths
    from_year = numbers if widths[0] == 4 else numbers[::-1]
    if (month := month_number(letters)) and len(numbers) < 3:
        readings = {"": (from_year[0], month, from_year[1] if from_year[1:] else 1)}
        if not has_year and len(numbers) == 2 and words[0][0][0] == "0":
            readings["ymd"] = numbers[0], month, numbers[1]
        return readings
    if len(numbers) == 3 and not letters and widths[1] != 4:
        first, second, third = numbers
        if widths[0] == 4:
            return {"": (first, second, third)}
        # No year is written with one digit: 2.1.1 is the number of a version.
        readings = {"": none}
        if widths[2] > 1:
            readings = {"": (third, second, first), "mdy": (third, first, second)}
        if not has_year:
            readings["ymd"] = (first, second, third) if widths[0] > 1 else none
        return readings
    if len(numbers) == 2 and has_year:
        year, part = from_year
        if letters == "w":
            monday = iso_weeks(year, part)
            is_week = (part >= 1) & (part <= 53)
            return {"": (monday.year, monday.month * is_week, monday.day)}
        if letters in ("m", "q"):
            return {"": (year, 3 * part - 2 if letters == "q" else part, 1)}
        if not letters:  # a month, or the next year, as in 1990/91
            first_month = np.where(part == (year + 1) % 100, 1, part)
            return {"": (year, part, 1), "ymd": (year, first_month, 1)}
    return {"": none}


def _with_centuries(years: Ints, valid: np.ndarray) -> Ints:
    """Complete two-digit years, so that a record in order stays in order."""
    short = valid & (years < 100)
    if short.any():
        ends = years[short]
        centuries = np.append(0, np.cumsum(np.diff(ends) < -_HALF_A_CENTURY))
        runs_on = (np.diff(ends + 100 * centuries) >= 0).all()
        usual = 1900 + 100 * (ends < _FIRST_OF_THE_1900S)
        years = years.copy()
        years[short] += (
            usual[-1] + 100 * (centuries - centuries[-1]) if runs_on else usual
        )
    return years
