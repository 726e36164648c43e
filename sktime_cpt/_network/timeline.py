"""Places other times among the rows that were fitted."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Ints
from sktime_cpt._input.clock import DAY, MONTH, Clock
from sktime_cpt._input.spellings import compose
from sktime_cpt._input.times import TimeAxis, are_years, counts_rows, read_axis
from sktime_cpt._network.stations import Stations


class Timeline(NamedTuple):
    """When each fitted row begins, so that other times can be placed among them."""

    labels: pd.Index
    beginnings: pd.Index | None  # None if the rows had no times

    @classmethod
    def of(cls, stations: Stations, clock: Clock) -> "Timeline":
        """Return it for a table. A month or a day begins at its first midnight."""
        times = _plain_times(stations.labels, stations.axis)
        if isinstance(times, pd.DatetimeIndex) and clock.is_regular and clock.seconds:
            months = round(clock.seconds / MONTH)
            if months and np.isclose(clock.seconds, months * MONTH):
                back = (months - 1) * times.is_month_end  # it is named by its last day
                starts = times.to_numpy().astype("datetime64[M]") - back
                times = pd.DatetimeIndex(starts.astype("datetime64[s]"))
            elif clock.seconds == DAY and times.normalize().is_unique:
                times = times.normalize()
        return cls(stations.labels, times)

    def rows_of(self, labels: pd.Index) -> Ints:
        """Return the fitted row in which each label falls, or else the nearest."""
        if labels.equals(self.labels):
            return np.arange(len(labels))
        axis = read_axis(labels)
        times, own = _plain_times(labels, axis), self.beginnings
        if (own is None or counts_rows(labels)) and len(labels) == len(self.labels):
            return np.arange(len(labels))  # one of the two has only its rows to go by
        if isinstance(labels, pd.RangeIndex) and counts_rows(self.labels):
            return np.asarray(labels).clip(0, len(self.labels) - 1)
        kinds = {one.dtype.kind for one in (times, own) if one is not None}
        if "M" in kinds:
            times, own = _as_dates(times), _as_dates(own)
        if times is None or own is None or ("m" in kinds and len(kinds) > 1):
            raise ValueError(
                axis.doubt
                or f"The times of X, such as {labels[0]!r}, cannot be compared with "
                f"those seen in fit, such as {self.labels[0]!r}."
            )
        return (np.searchsorted(own.to_numpy(), times.to_numpy(), "right") - 1).clip(0)


def _plain_times(labels: pd.Index, axis: TimeAxis) -> pd.Index | None:
    """Return the times on the local clock; None for names, and for a count of rows."""
    times = axis.times
    if times is None or counts_rows(labels):
        return None
    return times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times


def _as_dates(times: pd.Index | None) -> pd.Index | None:
    if times is not None and are_years(times):
        return compose(times.to_numpy(np.int64))
    return times.as_unit("us") if isinstance(times, pd.DatetimeIndex) else None
