"""Finds the rows at which known events begin."""

from typing import Any

import numpy as np

from sktime_cpt._io.series import Observations
from sktime_cpt._io.times.lookup import as_list, row_of
from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import InputError, TooShortError

FEWEST_ROWS = 3  # observed, on each side of an event


def event_rows(at: Any, series: Observations) -> Ints:
    """Return the sorted rows of X at which the events begin."""
    labels = series.labels
    times = as_list(at, labels)
    if not times:
        raise InputError("at is empty, but needs the time of an event.")
    rows = [row_of(time, labels, series.axis, "at") for time in times]
    events = sorted(zip(rows, times, strict=True), key=lambda event: event[0])
    observed = series.positions(np.arange(len(series.values)))
    counts = np.diff(observed.searchsorted([0, *sorted(rows), len(labels)]))
    for (row, time), *sides in zip(events, counts[:-1], counts[1:], strict=True):
        if row in (0, len(labels)):
            raise TooShortError(
                f"at={time!r} is not inside the record, which runs from {labels[0]} to "
                f"{labels[-1]} (n_samples={len(labels)})."
            )
        if min(sides) < FEWEST_ROWS:
            raise TooShortError(
                f"at={time!r} has too few rows on a side: {sides[0]} before it and "
                f"{sides[1]} from it on, up to any other event. Each side needs "
                f"{FEWEST_ROWS}."
            )
    return np.array(sorted(rows), dtype=np.int64)
