"""Counts the time steps behind the times, which trend and season follow."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._base.warning import warn

# A gap may miss a whole number of steps by this much: decimal years are rounded, and
# loggers drift.
_SLACK = 0.15
DAY = 86_400.0
MONTH = 365.2425 * DAY / 12


class Clock(NamedTuple):
    """Each row's number of steps since the first row."""

    steps: np.ndarray  # whole numbers, unless the times are irregular
    seconds: float | None = None  # in one step, for dates and durations
    skips_weekends: bool = False

    def in_steps(self, seconds: float) -> float:
        """Return a duration in steps: a whole number, if it is meant as one."""
        step = self.seconds or math.nan
        in_months = self.is_regular and math.isclose(step / MONTH, round(step / MONTH))
        length = seconds / step
        is_whole = math.isclose(
            length, round(length), rel_tol=2e-3 if in_months else 1e-9
        )
        return round(length) if is_whole else length

    @property
    def is_regular(self) -> bool:
        """Whether the times lie on a grid."""
        return self.steps.dtype.kind == "i"


def make_clock(times: pd.Index, *, weekends: bool = False) -> Clock:
    """Count steps: on a grid if there is one, or else in median gaps.

    Days that are all weekdays are counted as business days, unless `weekends` is set.
    """
    clock = regular_steps(times, weekends=weekends)
    if clock is not None:
        return clock
    elapsed, seconds = _elapsed(times)
    gaps = np.diff(elapsed)
    if not (gaps.any() and np.isfinite(elapsed).all()):
        warn("The times of X are all equal, or infinite, so the rows are used.")
        return Clock(np.arange(len(times), dtype=np.int64))
    step = float(np.median(gaps[gaps > 0]))
    return Clock(elapsed / step, seconds and seconds * step)


def regular_steps(times: pd.Index, *, weekends: bool = False) -> Clock | None:
    """Return the clock of times that lie on a grid, perhaps with gaps."""
    if isinstance(times, pd.RangeIndex):
        return Clock(np.arange(len(times), dtype=np.int64))
    for ticks, seconds, skips in _scales(times, weekends):
        gaps = np.diff(ticks).astype(np.float64)
        positive = gaps[gaps > 0]
        if not len(positive) or not np.isfinite(gaps).all():
            continue
        step = float(positive[positive < 1.5 * positive.min()].mean())
        if (
            np.abs(gaps / step - np.rint(gaps / step)).max() > _SLACK
            and ticks.dtype.kind == "i"
        ):
            step = float(np.gcd.reduce(positive.astype(np.int64)))  # none is one step
        whole = np.rint(gaps / step)
        if np.abs(gaps / step - whole).max() <= _SLACK and whole.sum() <= 1_000 * len(
            ticks
        ):
            steps = np.append(0, np.cumsum(whole)).astype(np.int64)
            length = float(ticks[-1] - ticks[0]) / steps[-1]
            return Clock(steps, seconds and seconds * length, skips)
    return None


def _elapsed(times: pd.Index) -> tuple[np.ndarray, float | None]:
    """Return the time since the first row, and the seconds in its unit."""
    if times.dtype.kind in "mM":
        return np.asarray((times - times[0]) / pd.Timedelta(1, "s")), 1.0
    numbers = np.asarray(times)
    return (numbers - numbers[0]).astype(np.float64), None


def _scales(
    times: pd.Index, weekends: bool
) -> Iterator[tuple[np.ndarray, float | None, bool]]:
    """Yield the times as ticks, on each calendar scale that may make them regular."""
    if not isinstance(times, pd.DatetimeIndex):
        yield *_elapsed(times), False
        return
    wall = times.tz_localize(None).to_numpy()
    days = wall.astype("datetime64[D]")
    hours = (wall - days) / np.timedelta64(1, "h")
    if ((hours >= 22) | (hours <= 2)).all():  # local midnights, written in UTC
        days = days + (hours >= 22)
    n_distinct = times.nunique()
    if len(np.unique(days)) < n_distinct:  # several a day
        yield *_elapsed(times), False
        yield *_elapsed(pd.DatetimeIndex(wall)), False
        return
    months, gaps = days.astype("datetime64[M]"), np.diff(days).astype(np.int64)
    drift = np.ptp((days - months).astype(np.int64))
    if len(np.unique(months)) == n_distinct > 1:
        in_days = np.gcd.reduce(gaps) >= 28 and n_distinct > 2 and drift > 0
        if not in_days and (drift <= 6 or 28 <= np.median(gaps) <= 31):
            yield months.astype(np.int64), MONTH, False
    if (
        (gaps == 1).any()
        and np.is_busday(days).all()
        and not weekends
        and gaps.sum() > 4
    ):
        yield np.busday_count(days[0], days), DAY, True
    elif np.ptp((hours + 2) % 24) <= 4 or np.median(gaps) <= 1:  # or hours matter
        yield days.astype(np.int64), DAY, False
    else:
        yield *_elapsed(times), False
