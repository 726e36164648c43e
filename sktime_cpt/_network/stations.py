"""Reads a table of stations, and places other times among its rows."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._input.clock import DAY, MONTH, Clock
from sktime_cpt._input.layouts import column_names, is_long_table, named_series
from sktime_cpt._input.spellings import compose
from sktime_cpt._input.times import (
    TimeAxis,
    are_years,
    check_sorted,
    counts_rows,
    read_axis,
)
from sktime_cpt._input.values import as_floats, one_column


class Stations(NamedTuple):
    """Stations on the same rows."""

    names: list[Any]
    values: Floats  # [station, row], with NaN in the gaps
    labels: pd.Index
    axis: TimeAxis


def split_stations(X: Any) -> list[tuple[Any, pd.Series]]:
    """Return each station's name, and its values as floats on its own labels."""
    if is_long_table(X):
        raise ValueError(
            "X is a long table, but needs a column for each station: use "
            "X.pivot(index='time', columns='id', values='value')."
        )
    if hasattr(X, "toarray"):
        raise ValueError("X is sparse, which is not supported: pass X.toarray().")
    if not (hasattr(X, "shape") or hasattr(X, "keys") or column_names(X)):
        X = np.asarray(X)
    if getattr(X, "ndim", 2) < 2:
        raise ValueError(
            "X is one series, but needs a column for each station. Reshape your data, "
            "or use AutoDetector."
        )
    stations = []
    for name, column in named_series(X, (None, None, None)):
        try:
            values = as_floats(one_column(column))
            if np.isinf(values).any():
                raise ValueError("It contains infinity. Replace that with NaN.")
        except ValueError as error:
            raise type(error)(f"Station {name!r} cannot be read: {error}") from None
        index = column.index if isinstance(column, pd.Series | pd.DataFrame) else None
        stations.append((name, pd.Series(values, index, copy=False)))
    return stations


def read_stations(X: Any) -> Stations:
    """Read a wide table. Series on different labels are aligned."""
    named = split_stations(X)
    if len(named) < 3:
        raise ValueError(
            f"X has {len(named)} feature(s), but at least three stations are needed: "
            "between two, nothing tells whose a break is."
        )
    columns = [column for _, column in named]
    labels = columns[0].index
    if not all(column.index.equals(labels) for column in columns):
        table = pd.concat(columns, axis=1, sort=True)
        labels, columns = table.index, [column for _, column in table.items()]
    if len(labels) < 2:
        raise ValueError(f"X has {len(labels)} sample(s), too few to hold a break.")
    axis = read_axis(labels)
    check_sorted(labels, axis)
    return Stations([name for name, _ in named], np.array(columns), labels, axis)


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
