"""Dates that are packed into a number, or split into fields."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._utils.arrays import Ints

_NAMES = (
    "january february march april may june july august september october november "
    "december"
)
_MONTHS = {n[:k]: i + 1 for i, n in enumerate(_NAMES.split()) for k in (3, 4, 9)}
_UNIT_NAMES = {
    "year": "year years yr yyyy jahr année annee año ano anno jaar",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month mon mo monat mois mes mese maand",
    "week": "week woche semaine semana",
    "day": "day dy tag jour día dia giorno dag",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute",
}
_UNITS = {name: unit for unit, names in _UNIT_NAMES.items() for name in names.split()}
PARTS_OF_A_YEAR = {"quarter": 4, "month": 12, "week": 53, "day": 366}  # at most
_USUAL_UNIT = pd.date_range("2000", periods=1).unit
_Field: TypeAlias = np.ndarray | int


def unit_named(name: Any) -> str:
    """Return the field of a date that a column is named after, or ""."""
    return _UNITS.get(str(name).strip().lower(), "")


def compose(
    years: Ints, months: _Field = 1, days: _Field = 1, seconds: _Field = 0
) -> pd.DatetimeIndex:
    """Return these dates, in any century; NaT where there is no such day."""
    starts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = starts.astype("datetime64[D]") + np.asarray(days - 1, "timedelta64[D]")
    valid = (months >= 1) & (months <= 12) & (dates.astype("datetime64[M]") == starts)
    moments = dates + np.rint(np.multiply(seconds, 1e6)).astype("timedelta64[us]")
    times = pd.DatetimeIndex(np.where(valid, moments, np.datetime64("NaT", "us")))
    try:  # pandas 2 takes equal dates as unequal, unless they are in one unit
        return times.as_unit(_USUAL_UNIT)
    except pd.errors.OutOfBoundsDatetime:
        return times


def from_parts_of_years(years: Ints, parts: Ints, unit: str) -> pd.Index | None:
    """Read years with their "quarter", "month", "week" or "day"; None if impossible."""
    most = PARTS_OF_A_YEAR[unit]
    if parts.min() < (unit != "week") or parts.max() > most:
        return None
    if unit in ("quarter", "month"):
        return compose(years, 3 * parts - 2 if unit == "quarter" else parts)
    if unit == "day":
        return compose(years, seconds=86_400 * (parts - 1))
    if parts.min() == 0:
        return _weeks_from_zero(years, parts)
    if parts.max() < 53:  # years of 52 weeks each, which no calendar has
        return pd.Index(years + (parts - 1) / 52)
    return iso_weeks(years, parts)


def iso_weeks(years: Ints, weeks: Ints) -> pd.DatetimeIndex:
    """Return the Monday of each week."""
    fourth = compose(years, 1, 4)  # always in the first week
    return compose(
        years, 1, 4, 86_400 * (7 * (weeks - 1) - np.asarray(fourth.day_of_week))
    )


def _weeks_from_zero(years: Ints, weeks: Ints) -> pd.DatetimeIndex:
    """Read strftime's %W or %U, whose week 1 begins on the first Monday or Sunday."""
    weekdays = np.asarray(compose(years).day_of_week)
    readings = [
        compose(years, seconds=86_400 * ((first - weekdays) % 7 + 7 * (weeks - 1)))
        for first in (0, 6)
    ]
    return min(readings, key=lambda dates: np.square(np.diff(dates.asi8) * 1.0).sum())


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
    # A mere count looks the same until it passes the end of a year.
    passes = years[0] < years[-1] and (np.diff(rest) == 1).any()
    return from_parts_of_years(years, rest, unit) if unit and passes else None


def month_number(name: object) -> int:
    """Return the number of a month's English name, or 0."""
    return _MONTHS.get(str(name).strip(" .").lower(), 0)
