"""The latest rows of one series in a stream."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._utils.arrays import Floats


class Batch(NamedTuple):
    """Rows that have passed the checks."""

    labels: pd.Index
    values: Floats  # of one series, or [row, series]
    others: pd.DataFrame | None  # the regressors
    times: pd.Index | None  # the labels as they were read, if they are times

    def part(self, rows: slice) -> "Batch":
        """Return some of the rows."""
        others = None if self.others is None else self.others.iloc[rows]
        times = None if self.times is None else self.times[rows]
        return Batch(self.labels[rows], self.values[rows], others, times)

    def as_input(self, name: Any) -> pd.Series | pd.DataFrame:
        """Return the rows of one series, as a detector takes them."""
        if self.others is None:
            return pd.Series(self.values, self.labels, name=name)
        table = self.others.set_axis(self.labels).infer_objects()
        table[name] = self.values
        return table


class History(NamedTuple):
    """It is never changed, so that a bad batch leaves no trace."""

    parts: tuple[Batch, ...] = ()
    n_rows: int = 0  # of the stream so far

    def extended(self, batch: Batch) -> "History":
        """Return the history with more rows."""
        return History((*self.parts, batch), self.n_rows + len(batch.values))

    def latest(self, count: int) -> Batch:
        """Return a copy of so many of the last rows, or of all that are kept."""
        parts, size = [], 0
        for part in reversed(self.parts):
            parts.append(part._replace(times=None).part(slice(size - count, None)))
            if (size := size + len(part.values)) >= count:
                break
        labels, values, others, _ = zip(*parts[::-1], strict=True)
        table = None if others[0] is None else pd.concat(others)
        joined = labels[0].append(list(labels[1:])).copy(deep=True)
        return Batch(joined, np.concatenate(values), table, None)
