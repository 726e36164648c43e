"""Which span of time a row stands for."""

import numpy as np
import pandas as pd

from sktime_cpt._io.times.clock import DAY, MONTH, WEEK, Clock, local_days

_LAST_DAYS = 25  # of a month: a later date names a span by its end, as business days do
_FRIDAY = 4


def beginnings_of(times: pd.DatetimeIndex, clock: Clock) -> pd.DatetimeIndex:
    """Return the moment at which each row's span begins.

    A day, a week or a month begins at a local midnight. A row may be named by the first
    day of its span, by the last, or by the middle of a quarter or a year.
    """
    step = clock.seconds if clock.is_regular and clock.seconds else 0.0
    if step < DAY:
        return times
    days, hours = local_days(times)
    firsts, n_months = days, round(step / MONTH)
    if n_months and np.isclose(step, n_months * MONTH):
        months = days.astype("datetime64[M]")
        dates, into = (days - months).astype(int), months.astype(int) % n_months
        if (dates >= _LAST_DAYS).all():
            months = months - np.timedelta64(n_months - 1, "M")
        elif dates.min() > 0 and (abs(into + dates / 30 - n_months / 2) < 0.6).all():
            months = months - into.astype("timedelta64[M]")
        firsts = months.astype("datetime64[D]")
    elif np.isclose(step, WEEK) and _end_their_weeks(times, days):
        firsts = days - np.timedelta64(6, "D")
    wall = times.tz_localize(None).to_numpy()
    # A time that is a local midnight, written in another zone, keeps its hour.
    is_midnight = (days > wall).any() or (times.tz is not None and hours.max() <= 2)
    beginnings = wall - (days - firsts) if is_midnight else firsts
    local = pd.DatetimeIndex(beginnings.astype("datetime64[us]"))
    return local.tz_localize(times.tz, np.ones(len(local), bool), "shift_forward")


def _end_their_weeks(times: pd.DatetimeIndex, days: np.ndarray) -> bool:
    """Tell whether weeks are named by their last day, as pandas names them."""
    weekday = pd.Timestamp(days[0]).weekday()
    return weekday >= _FRIDAY or (
        weekday > 0 and isinstance(times.freq, pd.offsets.Week)
    )
