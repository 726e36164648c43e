"""Places other rows among those that were fitted."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._io.tables.wide import Wide
from sktime_cpt._io.times.axis import TimeAxis, are_years, counts_rows, read_axis
from sktime_cpt._io.times.clock import Clock
from sktime_cpt._io.times.spans import beginnings_of
from sktime_cpt._io.times.spellings import compose
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.warning import warn


class Timeline(NamedTuple):
    """When each fitted row begins, so that other times can be placed among them."""

    labels: pd.Index
    beginnings: pd.Index | None  # None if the rows had no times
    values: Floats  # [station, row], by which rows without times are recognised

    @classmethod
    def of(cls, stations: Wide, clock: Clock) -> "Timeline":
        """Return it for a table."""
        times = _times_of(stations.labels, stations.axis)
        is_exact = isinstance(stations.labels, pd.PeriodIndex | pd.IntervalIndex)
        if isinstance(times, pd.DatetimeIndex) and not is_exact:
            times = beginnings_of(times, clock)
        return cls(stations.labels, times, stations.given)

    def rows_of(self, labels: pd.Index, station: int, values: Floats) -> Ints:
        """Return the fitted row in which each label falls, or else the nearest."""
        size = len(self.labels)
        if counts_rows(labels):
            return (self._first_row(station, values) + np.arange(len(labels))).clip(
                max=size - 1
            )
        if labels.equals(self.labels):
            return np.arange(size)
        axis = read_axis(labels)
        times, own = _times_of(labels, axis), self.beginnings
        if counts_rows(self.labels) and labels.dtype.kind in "iu":
            is_inside = labels.min() >= 0 and labels.max() < size
            if is_inside or len(labels) != size:  # some of the rows, by their numbers
                return np.asarray(labels).clip(0, size - 1)
        if own is None and self.labels.is_unique and labels.isin(self.labels).all():
            return np.asarray(self.labels.get_indexer(labels))
        if own is None and len(labels) == size:
            return np.arange(size)  # the fit had only its rows to go by
        kinds = {one.dtype.kind for one in (times, own) if one is not None}
        if "M" in kinds:
            # Two zoned clocks are compared as instants, and any others as they read.
            is_zoned = all(getattr(one, "tz", None) for one in (times, own))
            times, own = _as_dates(times, is_zoned), _as_dates(own, is_zoned)
        if times is None or own is None or ("m" in kinds and len(kinds) > 1):
            raise InputError(
                axis.ambiguity
                or f"The times of X, such as {labels[0]!r}, cannot be compared with "
                f"those seen in fit, such as {self.labels[0]!r}."
            )
        return (np.searchsorted(own.to_numpy(), times.to_numpy(), "right") - 1).clip(0)

    def _first_row(self, station: int, values: Floats) -> int:
        """Return the fitted row at which values without times begin."""
        fitted, present = self.values[station], np.flatnonzero(~np.isnan(values))
        if not len(present):
            return 0
        starts = np.flatnonzero(fitted[present[0] :] == values[present[0]])
        for start in starts:
            shared = fitted[start : start + len(values)]
            is_most = 2 * len(shared) > min(len(values), len(fitted))
            if is_most and np.array_equal(
                shared, values[: len(shared)], equal_nan=True
            ):
                return int(start)
        if len(values) != len(fitted):
            ambiguity = "X has no times, and its rows are not those seen in fit"
            if self.beginnings is not None:
                raise InputError(f"{ambiguity}, so they cannot be compared with those.")
            warn(f"{ambiguity}. They are taken to begin at one row: give X its times.")
        return 0


def _times_of(labels: pd.Index, axis: TimeAxis) -> pd.Index | None:
    """Return the times; None for names, and for a count of rows."""
    return None if counts_rows(labels) else axis.times


def _as_dates(times: pd.Index | None, is_zoned: bool) -> pd.Index | None:
    if times is not None and are_years(times):
        return compose(times.to_numpy(np.int64))
    if not isinstance(times, pd.DatetimeIndex):
        return None
    return (times.tz_convert(None) if is_zoned else times.tz_localize(None)).as_unit(
        "us"
    )
