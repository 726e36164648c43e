"""Splits tables, arrays and datasets into named series, and joins them again."""

import itertools
import sys
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._io.tables import frames
from sktime_cpt._io.tables.containers import (
    as_table,
    check_length,
    coordinate,
    library_of,
    time_dimension,
)
from sktime_cpt._io.times.axis import read_axis
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError, refuse

Named: TypeAlias = list[tuple[Any, Any]]


def named_series(
    data: Any, columns: tuple[Any, Any, Any], *, is_whole: bool = False
) -> Named:
    """Return (name, series) pairs. `columns` are those of the id, time and value.

    If a series `is_whole` and no value is named, it is a table of all other columns.
    """
    unnamed = all(column is None for column in columns)
    if library_of(data) == "xarray" and columns[0] is None:
        data = data if columns[2] is None else data[columns[2]]
        return _split_xarray(data, columns[1])
    data = as_table(data)
    if isinstance(data, pd.DataFrame):
        if data.size:
            data = frames.without_blank_rows(frames.without_empty_columns(data))
        time = data.index.name  # as read_table leaves a long table
        is_long = time == "time" and set(data) == {"id", "value"}
        if time is not None and time not in data and (is_long or time == columns[1]):
            data = data.reset_index()
        frames.check_table(data, "data")
        if unnamed and is_long_table(data):
            return _split_long_table(data, ("id", "time", "value"))
        if unnamed:
            return list(frames.with_times_in_index(data).items())
        if columns[0] is None and columns[2] is None and columns[1] in data.columns:
            return list(data.set_index(columns[1]).items())
        return _split_long_table(
            data, columns[: 2 if is_whole and columns[2] is None else 3]
        )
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


def column_names(data: Any) -> list[Any]:
    """Return those of a pandas, polars or Arrow table; for anything else, none."""
    if library_of(data) == "polars" and hasattr(data, "collect_schema"):
        return list(data.collect_schema())
    if library_of(data) == "pyarrow":
        return list(getattr(data, "column_names", []))
    return list(data.columns) if isinstance(data, pd.DataFrame) else []


def is_long_table(data: Any) -> bool:
    """Tell whether a table's columns are those of a long one."""
    return set(column_names(data)) == {"id", "time", "value"}


def with_values(data: Any, names: list[Any], columns: list[Floats]) -> Any:
    """Return a copy of wide `data`, with new values for each of its series."""
    library = library_of(data)
    if library == "xarray":
        return _xarray_with(data, columns)
    if isinstance(data, Mapping):
        pairs = zip(data.items(), columns, strict=True)
        return {name: _series_with(old, new) for (name, old), new in pairs}
    if not column_names(data):
        return np.column_stack(columns)
    table = as_table(data)
    if len(columns[0]) < len(table):  # its blank rows had been left out
        is_kept = table.notna().any(axis=1).to_numpy()
        is_kept = is_kept | table.index.notna() if table.index.hasnans else is_kept
        filled = np.full((len(columns), len(table)), np.nan)
        filled[:, is_kept] = columns
        columns = list(filled)
    new = dict(zip(names, columns, strict=True))
    if isinstance(data, pd.DataFrame):
        old = (new.get(name, column.array) for name, column in data.items())
        joined = pd.DataFrame(dict(enumerate(old)), data.index, copy=True)
        return joined.set_axis(data.columns, axis=1)
    module = sys.modules[library]
    if library == "polars":
        return data.with_columns(
            module.Series(name, values, nan_to_null=bool(table[name].hasnans))
            for name, values in new.items()
        )
    for name, values in new.items():
        index = data.column_names.index(str(name))
        data = data.set_column(index, str(name), module.array(values, from_pandas=True))
    return data


def _series_with(old: Any, values: Floats) -> Any:
    if isinstance(old, pd.Series):
        return pd.Series(values, old.index, name=old.name)
    if isinstance(old, pd.DataFrame):
        return pd.DataFrame(values, old.index, old.columns)
    return values


def _xarray_with(data: Any, columns: list[Floats]) -> Any:
    time, waiting, changed = time_dimension(data), iter(columns), {}
    for prefix, array in _variables(data, time):
        turned = array.transpose(..., time)
        rows = list(itertools.islice(waiting, array.size // array.sizes[time]))
        new = turned.copy(data=np.reshape(rows, turned.shape)).transpose(*array.dims)
        if not prefix:
            return new
        changed[prefix[0]] = new
    return data.assign(changed)


def _variables(data: Any, time: Any) -> list[tuple[tuple[Any, ...], Any]]:
    """Return the arrays that hold series, each with the start of its series' names."""
    if not hasattr(data, "data_vars"):
        return [((), data)]
    bounds = {one.attrs.get("bounds") for one in data.coords.values()}
    return [
        ((name,), array)
        for name, array in data.data_vars.items()
        if time in array.dims and name not in bounds and array.dtype.kind not in "mM"
    ]


def _split_xarray(data: Any, time_name: Any) -> Named:
    """Name each series by its variable, if there are variables, and its labels."""
    time = time_dimension(data, time_name)
    times = coordinate(data, time) if time_name is None else data[time_name].to_index()
    named = []
    for prefix, array in _variables(data, time):
        others = [dimension for dimension in array.dims if dimension != time]
        cells = itertools.product(*(coordinate(array, d).tolist() for d in others))
        rows = array.transpose(*others, time).to_numpy().reshape(-1, len(times))
        for cell, row in zip(cells, rows, strict=True):
            name = (*prefix, *cell) or (array.name,)
            series = pd.Series(row, times, copy=False)
            named.append((name if name[1:] else name[0], series))
    return named


def _split_long_table(table: pd.DataFrame, columns: tuple[Any, ...]) -> Named:
    roles = ("id_column", "time_column", "value_column")
    for role, column in zip(roles, columns, strict=False):
        if column not in table.columns:
            raise refuse(role, f"one of the columns {list(table.columns)}", column)
    ids, labels = table[columns[0]], pd.Index(table[columns[1]])
    if ids.hasnans:
        raise InputError(f"The column {ids.name!r} has {ids.isna().sum()} missing ids.")
    if not len(table):
        return []
    if labels.hasnans:
        raise InputError(
            f"The column {columns[1]!r} has {labels.isna().sum()} missing times, the "
            f"first at position {labels.isna().argmax()}."
        )
    times, ambiguity, _ = read_axis(labels)
    if times is None and not ambiguity:  # numbers written as text, in no order
        numbers = pd.to_numeric(labels, errors="coerce")
        times = None if numbers.hasnans else numbers
    if times is None:
        raise InputError(
            ambiguity
            or f"The column {columns[1]!r} must hold numbers or dates, to sort by; "
            "convert it with pandas.to_datetime."
        )
    codes, names = pd.factorize(ids)
    rows = np.lexsort((pd.factorize(times, sort=True)[0], codes))
    values = table[columns[2]] if columns[2:] else table.drop(columns=list(columns))
    values = values.set_axis(labels).iloc[rows]
    edges = np.searchsorted(codes[rows], np.arange(len(names) + 1))
    parts = (values.iloc[start:stop] for start, stop in itertools.pairwise(edges))
    return list(zip(names, parts, strict=True))
