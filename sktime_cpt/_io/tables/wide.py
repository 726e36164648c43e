"""Reads a wide table: several series on the same rows."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._io.codes import describe_codes, find_codes
from sktime_cpt._io.tables.splitting import column_names, is_long_table, named_series
from sktime_cpt._io.tables.values import as_floats, one_column
from sktime_cpt._io.times.axis import TimeAxis, check_sorted, read_axis
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.warning import warn


class Wide(NamedTuple):
    """Series on the same rows."""

    names: list[Any]
    given: Floats  # [series, row], with NaN in the gaps
    values: Floats  # and with NaN for codes such as -999 too
    labels: pd.Index
    axis: TimeAxis


def split_wide(X: Any, noun: str) -> list[tuple[Any, pd.Series]]:
    """Return each name, and its floats on its own labels. Messages call it `noun`."""
    if is_long_table(X):
        raise InputError(
            f"X is a long table, but needs a column for each {noun.lower()}: use "
            "X.pivot(index='time', columns='id', values='value')."
        )
    if hasattr(X, "toarray"):
        raise InputError("X is sparse, which is not supported: pass X.toarray().")
    if not (hasattr(X, "shape") or hasattr(X, "keys") or column_names(X)):
        X = np.asarray(X)
    if getattr(X, "ndim", 2) < 2:
        raise InputError(
            "X is one series, but needs a column for each station. Reshape your data, "
            "or use AutoDetector."
        )
    named = []
    for name, column in named_series(X, (None, None, None)):
        if name != name:
            raise InputError("A column's name is missing (NaN). Give each a name.")
        try:
            values = as_floats(one_column(column))
            if np.isinf(values).any():
                raise InputError("It contains infinity. Replace that with NaN.")
        except InputError as error:
            advice = ""
            if isinstance(column, pd.Series) and not column.index.is_unique:
                advice = " If X is a long table, pivot it to a column for each."
            message = f"{noun} {name!r} cannot be read: {error}{advice}"
            raise type(error)(message) from None
        index = column.index if isinstance(column, pd.Series | pd.DataFrame) else None
        named.append((name, pd.Series(values, index, copy=False)))
    return named


def read_wide(named: list[tuple[Any, pd.Series]], noun: str) -> Wide:
    """Join series into a table. Those on different labels are aligned."""
    if not named:
        raise InputError("X has 0 feature(s), but needs a column of values.")
    columns = [column for _, column in named]
    labels = columns[0].index
    if not all(column.index.equals(labels) for column in columns):
        labels, columns = _aligned(named, noun)
    if len(labels) < 2:
        raise InputError(f"X has {len(labels)} sample(s), too few to hold a change.")
    axis = read_axis(labels)
    check_sorted(labels, axis)
    names, given = [name for name, _ in named], np.array(columns)
    is_code = np.array([find_codes(row) for row in given])
    for name, row, flags in zip(names, given, is_code, strict=True):
        if flags.any():
            warn(describe_codes(f"{noun} {name!r}", row[flags]))
    return Wide(names, given, np.where(is_code, np.nan, given), labels, axis)


def _aligned(
    named: list[tuple[Any, pd.Series]], noun: str
) -> tuple[pd.Index, list[pd.Series]]:
    """Put series on all the labels that any of them has, in the order of time."""
    first, zone = named[0][0], getattr(named[0][1].index, "tz", None)
    for name, column in named:
        if not column.index.is_unique:
            time = column.index[column.index.duplicated()][0]
            raise InputError(f"{noun} {name!r} has the time {time} more than once.")
        if (getattr(column.index, "tz", None) is None) != (zone is None):
            raise InputError(f"Of {first!r} and {name!r}, only one has a time zone.")
    table = pd.concat([column for _, column in named], axis=1, sort=False)
    times = read_axis(table.index).times
    table = table.sort_index() if times is None else table.iloc[times.argsort()]
    return table.index, [column for _, column in table.items()]
