"""Reads a table of stations."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Floats
from sktime_cpt._input.layouts import column_names, is_long_table, named_series
from sktime_cpt._input.times import TimeAxis, check_sorted, read_axis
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
