"""Counts the time steps behind the times, which trend and season follow."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.warning import warn

DAY = 86_400.0
WEEK = 7 * DAY
MONTH = 365.2425 * DAY / 12
# A gap may miss a whole number of steps by this much: decimal years are rounded, and
# loggers drift.
_SLACK = 0.15
_STRAYS = 0.1  # the share of gaps that may be off the grid without redefining it
_SPARSEST = 1_000  # steps a row: a finer grid than this is a coincidence
_MONTH_TOLERANCE = 2e-3  # so that 365 days are 12 months
_A_MONDAY = np.datetime64("1970-01-05")


class Clock(NamedTuple):
    """Each row's time since the first row, in usual steps."""

    steps: np.ndarray  # whole numbers, unless the times are irregular
    elapsed: np.ndarray  # as the calendar counts: with any weekends that `steps` skips
    seconds: float | None = None  # in one step, for dates and durations
    tolerance: float = 1e-9  # the relative error of `seconds`
    skips_weekends: bool = False
    wall: np.ndarray | None = None  # `elapsed` on a clock that saves daylight
    since_monday: float | None = None  # seconds from the week's start to the first row
    unit: float = 1.0  # one step, where the times are numbers

    @classmethod
    def of_rows(cls, n_rows: int) -> "Clock":
        """Return the clock of a series without times."""
        rows = np.arange(n_rows, dtype=np.int64)
        return cls(rows, rows)

    def in_steps(self, seconds: float) -> float:
        """Return a duration in steps: a whole number, if it is meant as one."""
        length = float(seconds / (self.seconds or math.nan))
        is_whole = math.isclose(length, round(length), rel_tol=self.tolerance)
        return round(length) if is_whole else length

    def name_of(self, steps: np.ndarray) -> str | None:
        """Return the field that these steps are, if they are one."""
        names = ("steps", "elapsed", "wall")
        return next((name for name in names if getattr(self, name) is steps), None)

    def last(self) -> "Clock":
        """Return the clock of the last row alone."""
        counts = {"steps": self.steps, "elapsed": self.elapsed, "wall": self.wall}
        ends: Any = {k: v[-1:].copy() for k, v in counts.items() if v is not None}
        return self._replace(**ends)

    def continued(self, last_time: pd.Index, times: pd.Index) -> "Clock":
        """Return the clock of later times, given the time of this one's last row."""
        times = last_time.append(times)
        if self.skips_weekends:
            days = local_days(times)[0]
            steps = np.busday_count(days[0], days[1:])
            elapsed = wall = (days[1:] - days[0]).astype(np.int64)
        else:
            local = times.tz_localize(None) if getattr(times, "tz", None) else times
            pairs = _elapsed(times), _elapsed(local)
            step = self.seconds or self.unit
            elapsed, wall = (one[1:] * (unit or 1.0) / step for one, unit in pairs)
            if self.is_regular:
                elapsed, wall = np.rint([elapsed, wall]).astype(np.int64)
            steps = elapsed
        wall = wall + (self.elapsed if self.wall is None else self.wall)[-1]
        steps, elapsed = steps + self.steps[-1], elapsed + self.elapsed[-1]
        return self._replace(steps=steps, elapsed=elapsed, wall=wall)

    @property
    def is_regular(self) -> bool:
        """Whether the times lie on a grid."""
        return self.steps.dtype.kind == "i"


def make_clock(times: pd.Index, wall: pd.DatetimeIndex | None = None) -> Clock:
    """Count steps: on a grid if there is one, or else in median gaps.

    `wall` is what the local clock showed, if `times` do not say so themselves.
    """
    clock = regular_clock(times) or _irregular_clock(times)
    if not isinstance(times, pd.DatetimeIndex) or clock.seconds is None:
        return clock
    step = clock.seconds
    wall = times.tz_localize(None) if wall is None else wall
    first = wall[:1].to_numpy().astype("datetime64[s]")[0]
    since_monday = (first - _A_MONDAY) / np.timedelta64(1, "s") % WEEK
    clock = clock._replace(since_monday=float(since_monday))
    if step < DAY / 2 and times.tz is not None:
        ahead = (_elapsed(wall)[0] - _elapsed(times)[0]) / step
        if clock.is_regular:  # a clock change of part of a step moves no row's phase
            is_whole = np.abs(ahead - np.rint(ahead)).max() < _SLACK
            ahead = np.rint(ahead * is_whole).astype(np.int64)
        if ahead.any():
            return clock._replace(wall=clock.elapsed + ahead)
    return clock


def regular_clock(times: pd.Index) -> Clock | None:
    """Return the clock of times that lie on a grid, but for gaps and a few strays."""
    if isinstance(times, pd.RangeIndex):
        return Clock.of_rows(len(times))._replace(unit=times.step)
    for ticks, seconds, days in _scales(times):
        if (counted := _count_steps(ticks)) is None:
            continue
        steps, usual = counted
        if seconds is None:
            return Clock(steps, steps, unit=usual)
        if days is not None:
            return Clock(steps, days, DAY, skips_weekends=True)
        passed = (ticks - ticks[0]).astype(np.float64)
        step = passed[-1] / steps[-1]
        jitter = float(np.abs(passed / step - steps).max())
        if jitter > 0.5:  # the count has slipped, and a season has to keep real time
            elapsed = np.rint(passed / usual).astype(np.int64)
            return Clock(steps, elapsed, seconds * usual)
        tolerance = _MONTH_TOLERANCE if seconds == MONTH else 2.0 * jitter / steps[-1]
        return Clock(steps, steps, seconds * step, tolerance + 1e-9)
    return None


def _irregular_clock(times: pd.Index) -> Clock:
    elapsed, seconds = _elapsed(times)
    gaps = np.diff(elapsed)
    if not (gaps.any() and np.isfinite(elapsed).all()):
        warn("The times of X are all equal, or infinite, so the rows are used.")
        return Clock.of_rows(len(times))
    step = float(np.median(gaps[gaps > 0]))
    return Clock(elapsed / step, elapsed / step, seconds and seconds * step, unit=step)


def _count_steps(ticks: np.ndarray) -> tuple[Ints, float] | None:
    """Return each time's steps, and the ticks in a step; None if there is no grid."""
    gaps = np.diff(ticks).astype(np.float64)
    positive = gaps[gaps > 0]
    if not len(positive) or not np.isfinite(gaps).all():
        return None
    # Each guess at the step comes with the share of gaps that may miss its grid.
    shortest = positive[positive < 1.5 * positive.min()].mean()
    guesses = [(np.median(positive), _STRAYS), (shortest, 0.0)]
    if ticks.dtype.kind == "i":  # perhaps no gap is a single step
        guesses.append((np.gcd.reduce(positive.astype(np.int64)), 0.0))
    for step, allowed in guesses:
        whole = np.rint(gaps / step)
        is_off = np.abs(gaps / step - whole) > _SLACK
        if allowed:  # a gap far below the step is no repeat of a time
            is_off |= (whole == 0) & (gaps > 0)
        is_dense = whole.sum() <= _SPARSEST * len(ticks)
        if is_dense and is_off.sum() <= allowed * len(positive):
            return _rounded(gaps / step, is_off), float(step)
    return None


def _rounded(gaps: Floats, is_off: np.ndarray) -> Ints:
    """Add gaps up as whole steps. A time between two odd gaps takes the nearest."""
    if not is_off.any():
        return np.append(0, np.cumsum(np.rint(gaps))).astype(np.int64)
    passed = np.append(0.0, np.cumsum(gaps))
    on_grid = passed[~np.pad(is_off[1:] & is_off[:-1], 1)]
    steps = np.append(0.0, np.cumsum(np.rint(np.diff(on_grid))))
    return np.rint(np.interp(passed, on_grid, steps)).astype(np.int64)


def _elapsed(times: pd.Index) -> tuple[Floats, float | None]:
    """Return the time since the first row, and the seconds in its unit."""
    is_time = times.dtype.kind in "mM"
    numbers = times.asi8 if is_time else np.asarray(times)
    if numbers.dtype.kind in "iu":  # unsigned differences of sorted times are exact
        falls = numbers < numbers[0]
        numbers = numbers.astype(np.int64).view(np.uint64)
        apart = np.where(falls, numbers[:1] - numbers, numbers - numbers[:1])
        passed = np.where(falls, -1.0, 1.0) * apart
    else:
        passed = numbers.astype(np.float64) - float(numbers[0])
    if not is_time:
        return passed, None
    return passed / (np.timedelta64(1, "s") / np.timedelta64(1, times.unit)), 1.0


def local_days(times: pd.DatetimeIndex) -> tuple[np.ndarray, Floats]:
    """Return the day that each time stands for, and the hour that it shows.

    Local midnights that were written in UTC fall late on the day before. That is clear
    near Greenwich, and farther east if they are all the eves of months.
    """
    wall = times.tz_localize(None).to_numpy()
    days = wall.astype("datetime64[D]")
    hours = (wall - days) / np.timedelta64(1, "h")
    is_eve = hours >= 22
    if str(times.tz) == "UTC" and times.is_month_end.all() and (hours >= 10).all():
        is_eve = hours > 0
    is_eve &= hours <= 23.5  # a day's last minute is its own
    is_midnight = (is_eve | (hours <= 2)).all()
    return (days + is_eve if is_midnight else days), hours


def _count_odd_gaps(ticks: Floats) -> int:
    gaps = np.diff(ticks)
    return int(np.count_nonzero(gaps != np.median(gaps)))


def _scales(times: pd.Index) -> Iterator[tuple[np.ndarray, float | None, Ints | None]]:
    """Yield the times as ticks, on each calendar scale that may make them regular.

    With the ticks come the seconds in one, and for business days the calendar days.
    """
    if not isinstance(times, pd.DatetimeIndex):
        yield *_elapsed(times), None
        return
    days, hours = local_days(times)
    n_distinct = np.count_nonzero(np.diff(times.asi8)) + 1
    enough = (1.0 - _STRAYS / 2) * n_distinct
    gaps = np.diff(days).astype(np.int64)
    if np.count_nonzero(gaps) + 1 < enough:  # several a day
        # The rows keep either true time or the local clock, whichever is more even.
        scales = [_elapsed(times)]
        if times.tz is not None:
            scales.append(_elapsed(times.tz_localize(None)))
            scales.sort(key=lambda scale: _count_odd_gaps(scale[0]))
        yield from ((*scale, None) for scale in scales)
        return
    months = days.astype("datetime64[M]")
    if np.count_nonzero(np.diff(months.astype(np.int64))) + 1 >= enough > 1:
        dates = (days - months).astype(np.int64)
        usual = np.quantile(dates, [_STRAYS / 2, 1 - _STRAYS / 2], method="nearest")
        in_days = np.gcd.reduce(gaps) >= 28 and n_distinct > 2 and np.ptp(dates) > 0
        if not in_days and (np.ptp(usual) <= 6 or 28 <= np.median(gaps) <= 31):
            yield months.astype(np.int64), MONTH, None
    on_weekends = 1.0 - np.is_busday(days).mean()
    if (gaps == 1).any() and on_weekends < _STRAYS / 4 and gaps.sum() > 4:
        yield np.busday_count(days[0], days), DAY, (days - days[0]).astype(np.int64)
    elif np.ptp((hours + 2) % 24) <= 4 or np.median(gaps) <= 1:  # or hours matter
        yield days.astype(np.int64), DAY, None
    else:
        yield *_elapsed(times), None
