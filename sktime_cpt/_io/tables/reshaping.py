"""Gives each series of a file a column of its own, with time down the rows."""

import pandas as pd

from sktime_cpt._io.tables.frames import as_monthly, is_named_time
from sktime_cpt._io.times.axis import are_years, counts_rows, read_axis
from sktime_cpt._io.times.spellings import unpack

_LEAST_PACKED = 1800_01_01
_FEWEST_TIMES = 3  # of a series in a long table: names that are rarer label its rows


def times_of(table: pd.DataFrame) -> pd.Index:
    """Return the times, even of a column that is not in order; else the row numbers."""
    times = read_axis(table.index).times
    if times is not None and not counts_rows(times):
        return times
    named = [name for name in table.select_dtypes("number") if is_named_time(name)]
    is_years = bool(named) and are_years(pd.Index(table[named[0]]))
    return pd.Index(table[named[0]]) if is_years else pd.RangeIndex(len(table))


def with_packed_dates(table: pd.DataFrame) -> pd.DataFrame:
    """Take a column such as 20240131 for the times, if there are no others."""
    for name, column in table.select_dtypes("integer").items():
        is_date = counts_rows(table.index) and column.min() > _LEAST_PACKED
        if is_date and (dates := unpack(column.to_numpy())) is not None:
            return table.drop(columns=name).set_axis(dates.rename(name))
    return table


def with_series_in_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Reshape a table of years by months, one with years across, or a long one."""
    table = as_monthly(table)
    numbers, times = table.select_dtypes("number"), times_of(table)
    years = pd.to_numeric(numbers.columns, errors="coerce")
    if counts_rows(times) and len(years) > 1 and not years.hasnans and are_years(years):
        numbers = numbers if numbers.index.is_unique else numbers.reset_index(drop=True)
        return numbers.T.set_axis(years.rename("year")).sort_index()
    if times.is_unique:
        return table
    for name, ids in table.select_dtypes(exclude=["number", "bool"]).items():
        pairs = pd.MultiIndex.from_arrays(
            [times, ids.fillna("")], names=[times.name, name]
        )
        if pairs.is_unique and _FEWEST_TIMES * ids.nunique() <= len(ids):
            values = numbers.drop(columns=times.name, errors="ignore").dropna(
                axis=1, how="all"
            )
            wide = values.set_axis(pairs).unstack(name)
            is_one = values.shape[1] == 1
            return wide.set_axis(
                [own if is_one else f"{own}: {column}" for column, own in wide], axis=1
            )
    return table
