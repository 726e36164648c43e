"""The documented changes of stations, as candidates for breaks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sktime_cpt._io.tables.wide import Wide
from sktime_cpt._io.times.lookup import as_list, row_of
from sktime_cpt._utils.arrays import Flags, Ints
from sktime_cpt._utils.checks import InputError, refuse
from sktime_cpt._utils.warning import warn

_BESIDE = 200  # the record over this: a break so near a documented date is put there
_FEWEST_VALUES = 3  # between a documented date and an end of the station's record


def read_history(history: Any, stations: Wide) -> list[Ints]:
    """Return for each station the rows at which its documented changes begin."""
    if history is not None and not isinstance(history, Mapping):
        allowed = "None, or a mapping from a station to the times of its changes"
        raise refuse("history", allowed, history)
    labels, rows = stations.labels, {name: list[int]() for name in stations.names}
    outside = []
    for name, times in (history or {}).items():
        if name not in rows:
            raise InputError(f"history has the station {name!r}, which is not in X.")
        for time in as_list(times, labels):
            row = row_of(time, labels, stations.axis, f"The history of {name!r}")
            rows[name].append(row)
            outside += [f"{time!r} of {name!r}"] * (row in (0, len(labels)))
    if outside:
        warn(
            f"These times of history are not inside the record, which runs from "
            f"{labels[0]} to {labels[-1]}, and are left out: {', '.join(outside)}."
        )
    return [np.unique(np.array(own, dtype=np.int64)) for own in rows.values()]


def with_documented(found: Ints, dates: Ints, is_covered: Flags) -> tuple[Ints, Flags]:
    """Join a station's detected breaks to its documented dates, and mark the latter.

    A date in a gap stands for the first row after it.
    """
    rows = np.flatnonzero(is_covered)
    ranks = np.unique(rows.searchsorted(dates))
    ranks = ranks[(ranks >= _FEWEST_VALUES) & (ranks <= len(rows) - _FEWEST_VALUES)]
    apart = np.abs(rows.searchsorted(found)[:, None] - ranks)
    is_beside = (apart <= len(is_covered) // _BESIDE + 1).any(axis=1)
    breaks = np.union1d(found[~is_beside], rows[ranks])
    return breaks, np.isin(breaks, rows[ranks])
