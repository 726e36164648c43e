"""Splits tables, arrays and datasets into named series."""

import itertools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._base.params import refuse
from sktime_cpt._input.containers import (
    as_table,
    check_length,
    coordinate,
    library_of,
    time_dimension,
)
from sktime_cpt._input.tables import (
    check_separator,
    with_times_in_index,
    without_blank_rows,
)
from sktime_cpt._input.times import read_axis

Named: TypeAlias = list[tuple[Any, Any]]


def named_series(data: Any, columns: tuple[Any, Any, Any]) -> Named:
    """Return (name, series) pairs. `columns` are those of the id, time and value."""
    unnamed = all(column is None for column in columns)
    if library_of(data) == "xarray" and columns[0] is None:
        return _split_xarray(
            data if columns[2] is None else data[columns[2]], columns[1]
        )
    data = as_table(data)
    if isinstance(data, pd.DataFrame):
        check_separator(data)
        data = _without_blanks(data)
        if not data.columns.is_unique:
            repeated = data.columns[data.columns.duplicated()][0]
            raise ValueError(f"data has more than one column named {repeated!r}.")
        if unnamed and set(data.columns) == {"id", "time", "value"}:
            return _split_long_table(data, ("id", "time", "value"))
        if unnamed:
            return list(with_times_in_index(data).items())
        if columns[0] is None and columns[2] is None and columns[1] in data.columns:
            return list(data.set_index(columns[1]).items())
        return _split_long_table(data, columns)
    if unnamed and isinstance(data, Mapping):
        return list(data.items())
    if unnamed and getattr(data, "ndim", 0) == 2 and hasattr(data, "__array__"):
        check_length(data.shape[0])
        return list(enumerate(np.asanyarray(data).T))
    allowed = (
        "a table, an xarray object, or without column arguments a mapping of series or "
        "a 2-D array with time down the rows"
    )
    raise refuse("data", allowed, type(data))


def _without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    """Drop what trailing separators leave. An empty column with a name is a series."""
    nameless = [name for name in table if str(name).startswith("Unnamed: ")]
    empty = [name for name in nameless if table[name].isna().all()]
    return without_blank_rows(table.drop(columns=empty)) if table.size else table


def _split_xarray(data: Any, time_name: Any) -> Named:
    """Name each series by its variable, if there are variables, and its labels."""
    time = time_dimension(data, time_name)
    times = coordinate(data, time) if time_name is None else data[time_name].to_index()
    arrays = [((), data)]
    if hasattr(data, "data_vars"):
        bounds = {one.attrs.get("bounds") for one in data.coords.values()}
        arrays = [
            ((name,), array)
            for name, array in data.data_vars.items()
            if time in array.dims
            and name not in bounds
            and array.dtype.kind not in "mM"
        ]
    named = []
    for prefix, array in arrays:
        others = [dimension for dimension in array.dims if dimension != time]
        cells = itertools.product(*(coordinate(array, d).tolist() for d in others))
        rows = array.transpose(*others, time).to_numpy().reshape(-1, len(times))
        for cell, row in zip(cells, rows, strict=True):
            name = (*prefix, *cell) or (array.name,)
            named.append(
                (name if name[1:] else name[0], pd.Series(row, times, copy=False))
            )
    return named


def _split_long_table(table: pd.DataFrame, columns: tuple[Any, Any, Any]) -> Named:
    roles = ("id_column", "time_column", "value_column")
    for role, column in zip(roles, columns, strict=True):
        if column not in table.columns:
            raise refuse(role, f"one of the columns {list(table.columns)}", column)
    ids, labels = table[columns[0]], pd.Index(table[columns[1]])
    if ids.hasnans:
        raise ValueError(
            f"The column {columns[0]!r} has {ids.isna().sum()} missing ids."
        )
    if not len(table):
        return []
    if labels.hasnans:
        raise ValueError(
            f"The column {columns[1]!r} has {labels.isna().sum()} missing times, the "
            f"first at position {labels.isna().argmax()}."
        )
    times, doubt, _ = read_axis(labels)
    if times is None and not doubt:  # numbers written as text, in no order
        numbers = pd.to_numeric(labels, errors="coerce")
        times = None if numbers.hasnans else numbers
    if times is None:
        raise ValueError(
            doubt
            or f"The column {columns[1]!r} must hold numbers or dates, to sort by; "
            "convert it with pandas.to_datetime."
        )
    codes, names = pd.factorize(ids)
    rows = np.lexsort((pd.factorize(times, sort=True)[0], codes))
    values = table[columns[2]].set_axis(labels).iloc[rows]
    edges = np.searchsorted(codes[rows], np.arange(len(names) + 1))
    return [
        (name, values.iloc[edges[i] : edges[i + 1]]) for i, name in enumerate(names)
    ]
