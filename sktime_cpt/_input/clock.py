"""Counts the time steps behind an index, which trend and season follow."""

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Ints
from sktime_cpt._base.warning import warn
from sktime_cpt._input.series import as_times

# A gap may miss a whole number of steps by this much: decimal years are rounded, and
# months differ in length.
_SLACK = 0.15


def count_steps(labels: pd.Index, period: int | None = None) -> Ints:
    """Return each row's number of steps since the first row."""
    times = as_times(labels)
    if times is not None and times.dtype != object:
        steps = _whole_steps(_ticks(times, period))
        if steps is not None:
            return steps
        warn(
            "The index of X is not a regular grid of times, so trend and season "
            "follow the rows. Resample X to make them follow the times.",
        )
    return np.arange(len(labels), dtype=np.int64)


def _ticks(times: pd.Index, period: int | None) -> np.ndarray:
    """Return the times as numbers, on the calendar scale that makes them regular."""
    if isinstance(times, pd.PeriodIndex | pd.TimedeltaIndex):
        return np.asarray(times.astype("int64"))
    if not isinstance(times, pd.DatetimeIndex):
        dates = _packed_dates(times)
        if dates is None:
            return np.asarray(times)
        times = dates
    wall = times.tz_localize(None).to_numpy()
    days, months = wall.astype("datetime64[D]"), wall.astype("datetime64[M]")
    n_distinct = times.nunique()
    day_of_month = (days - months).astype(np.int64)
    if np.ptp(day_of_month) <= 3 and len(np.unique(months)) == n_distinct:
        in_weeks = n_distinct > 2 and (np.diff(days).astype(np.int64) == 28).all()
        if not in_weeks:
            return months.astype(np.int64)
    if len(np.unique(days)) < n_distinct:  # several a day: clock changes do not count
        return np.asarray(times.astype("int64"))
    consecutive = (np.diff(days).astype(np.int64) == 1).any()
    if consecutive and np.is_busday(days).all() and period not in (7, 365):
        return np.busday_count(days[0], days)
    return days.astype(np.int64)


def _packed_dates(times: pd.Index) -> pd.DatetimeIndex | None:
    """Read integers such as 190112 or 19011231 as dates, if they all are dates."""
    if times.dtype.kind not in "iu":
        return None
    for scale, layout in ((100, "%Y%m"), (10_000, "%Y%m%d")):
        if 1_000 <= times[0] // scale <= times[-1] // scale < 3_000:
            if not ((times // (scale // 100) - 1) % 100 < 12).all():
                return None
            dates = pd.to_datetime(times.astype(str), format=layout, errors="coerce")
            return None if dates.hasnans else dates
    return None


def _whole_steps(ticks: np.ndarray) -> Ints | None:
    gaps = np.diff(ticks).astype(np.float64)
    positive = gaps[gaps > 0]
    if not len(positive) or not np.isfinite(gaps).all():
        return None
    shortest = positive[positive < 1.5 * positive.min()]
    multiples = gaps / shortest.mean()
    whole = np.rint(multiples)
    if np.abs(multiples - whole).max() > _SLACK or whole.sum() > 1_000 * len(ticks):
        return None
    return np.concatenate([[0], np.cumsum(whole)]).astype(np.int64)
