"""The periods that a series is given, and those that its calendar suggests."""

import datetime
import math
import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._io.times.clock import DAY, WEEK, Clock
from sktime_cpt._preprocessing.seasons.cycle import (
    Cycle,
    Period,
    Season,
    Weekdays,
    nest,
)
from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import TooShortError, is_integer, is_number, refuse
from sktime_cpt._utils.params import MAX_PERIOD, MAX_SAMPLES
from sktime_cpt._utils.warning import warn

OnePeriod: TypeAlias = float | str | datetime.timedelta
PeriodLike: TypeAlias = OnePeriod | list[OnePeriod] | tuple[OnePeriod, ...] | None

YEAR = 365.25 * DAY
USUAL = (4, 7, 12, 24, 52, 168, 365.25)  # in steps, where the times do not say
IN_CALENDAR_DAYS = (7, 365, 365.25)  # given for business days, these count weekends
_ISO_MONTHS = re.compile(r"P(?=\d+[YM])(?:(\d+)Y)?(?:(\d+)M)?")
_TWO_CYCLES = 1.99  # so that 730 days are two years


def check_periods(period: Any) -> list[Period]:
    """Return each period as a number of steps, or as a duration."""
    is_list = isinstance(period, list | tuple) or getattr(period, "ndim", 0) == 1
    given = list(period) if is_list else [] if period is None else [period]
    return [_check_period(one, period) for one in given]


def _check_period(one: Any, whole: Any) -> Period:
    if isinstance(one, str) and (iso := _ISO_MONTHS.match(one.strip())):
        # pandas would take the M of "P12M" for minutes.
        years, months = (int(count or 0) for count in iso.groups())
        if iso.end() == len(one.strip()) and years + months:
            return pd.Timedelta(seconds=YEAR * (years + months / 12))
    elif isinstance(one, datetime.timedelta | np.timedelta64) or (
        isinstance(one, str) and any(map(str.isalpha, one))
    ):
        try:
            if (duration := pd.Timedelta(one)) > pd.Timedelta(0):
                return duration
        except ValueError:
            pass
    elif is_number(one) and 2 <= one <= MAX_SAMPLES:
        return one
    allowed = (
        "None, a number of steps from 2 up, a duration such as '365.25D', or a list "
        "of those"
    )
    raise refuse("period", allowed, whole)


def check_harmonics(harmonics: Any) -> int | str:
    """Return "auto", "all" or a count."""
    if isinstance(harmonics, str) and harmonics in ("auto", "all"):
        return harmonics
    if is_integer(harmonics) and 1 <= harmonics <= MAX_PERIOD // 2:
        return int(harmonics)
    allowed = f"'auto', 'all' or an integer from 1 to {MAX_PERIOD // 2:,}"
    raise refuse("harmonics", allowed, harmonics)


def stated_shape(cycle: Cycle, harmonics: int | str) -> Season:
    """Return the season with the `harmonics` that the user asked for."""
    if isinstance(harmonics, int) and 2 * harmonics < cycle.length:
        return Season.of(cycle, harmonics)
    if not cycle.allows_free_means:
        allowed = (
            "'auto' or a count below half the period, since a mean for each phase "
            f"needs a whole period of at most {MAX_PERIOD:,} steps, and two "
            "values a phase"
        )
        raise refuse("harmonics", allowed, harmonics)
    return Season.of(cycle, None)


def given_cycles(periods: list[Period], clock: Clock, rows: Ints | None) -> list[Cycle]:
    """Lay the user's periods over the rows, shortest first."""
    cycles = {}
    for period in periods:
        steps, length = _in_steps(period, clock)
        cycle = cycles[length] = Cycle(period, length, steps, rows)
        size = len(cycle.phases)
        spans_two = steps[-1] + 1 >= _TWO_CYCLES * length
        if not (spans_two or (cycle.is_whole and size >= 2 * cycle.n_phases)):
            raise TooShortError(
                f"X is too short for period={period}: it has {size} samples and at "
                f"least {round(2 * length)} are needed, or times that span two periods."
            )
    return [cycles[length] for length in sorted(cycles)]


def _in_steps(period: Period, clock: Clock) -> tuple[np.ndarray, float]:
    """Return the steps that the season follows, and its length in them."""
    if not isinstance(period, pd.Timedelta):
        if clock.skips_weekends and period in IN_CALENDAR_DAYS:
            return clock.elapsed, period
        if clock.is_regular:
            return clock.steps, period
        warn(
            "The index of X is not a regular grid of times, so a period in steps has "
            "to follow the rows. Give it as a duration, such as '365.25D', or "
            "resample X."
        )
        return np.arange(len(clock.steps)), period
    if clock.seconds is None:
        allowed = "a number of steps, since X has no dates or durations as its index"
        raise refuse("period", allowed, period)
    length = clock.in_steps(period.total_seconds())
    if clock.is_regular and length < 2:
        step = pd.Timedelta(seconds=round(clock.seconds, 6))
        allowed = f"at least two of the steps of X, which are {step}"
        raise refuse("period", allowed, period)
    return clock.elapsed, length


def calendar_cycles(clock: Clock, rows: Ints | None) -> list[Cycle]:
    """Return the day, the week and the year, if the record has two of them."""
    cycles = []
    first, last = clock.elapsed[[0, -1] if rows is None else rows[[0, -1]]]
    for seconds in (DAY, WEEK, YEAR) if clock.seconds else ():
        steps, length = clock.elapsed, clock.in_steps(seconds)
        if length < 2 or last - first + 1 < _TWO_CYCLES * length:
            continue
        period: Period = pd.Timedelta(seconds=seconds)
        if clock.skips_weekends and seconds == WEEK:
            steps, length = clock.steps, 5
        if clock.is_regular and steps is clock.steps:
            period = length
        cycles.append(Cycle(period, length, steps, rows))
    return [cycle for cycle in cycles if cycle.n_phases > 1]


def forms_of(
    cycle: Cycle, clock: Clock, rows: Ints | None, seasons: list[Season]
) -> list[Cycle]:
    """Return the ways in which a period can run, beside the seasons already fitted.

    People keep the wall clock across daylight saving, and the sun does not. A week
    beside a day may go by weekdays.
    """
    forms = [cycle]
    if clock.wall is not None and cycle.steps is clock.elapsed:
        forms.append(Cycle(cycle.period, cycle.length, clock.wall, rows))
    forms = [nest(form, seasons) for form in forms]
    is_week = math.isclose(cycle.length, clock.in_steps(WEEK) if clock.seconds else 0)
    if is_week and clock.since_monday is not None:
        has_day = (form for form in forms if any(n == 7 for n, _ in form.inner))
        forms += [Weekdays(form, clock.since_monday) for form in list(has_day)]
    return forms
