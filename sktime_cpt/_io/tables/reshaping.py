"""Gives each series of a file a column of its own, with time down the rows."""

import itertools
from typing import Any

import pandas as pd

from sktime_cpt._io.tables.frames import as_monthly, is_named_time
from sktime_cpt._io.times.axis import are_years, counts_rows, read_axis
from sktime_cpt._utils.checks import InputError, refuse
from sktime_cpt._utils.warning import warn

_FEWEST_TIMES = 3  # of a series in a long table: names that are rarer label its rows
_MOST_IDS = 6  # columns, among which those that name the series are looked for
_NEARLY_ALL = 0.9  # of the rows are told apart by ids, if a few were entered twice


def times_of(table: pd.DataFrame) -> pd.Index:
    """Return the times, even of a column that is not in order; else the row numbers."""
    times = read_axis(table.index).times
    if times is not None and not counts_rows(times):
        return times
    named = [name for name in table.select_dtypes("number") if is_named_time(name)]
    is_years = bool(named) and are_years(pd.Index(table[named[0]]))
    return pd.Index(table[named[0]]) if is_years else pd.RangeIndex(len(table))


def with_time_down(table: pd.DataFrame) -> pd.DataFrame:
    """Turn a table of years by months, or one with years across. Return any other."""
    table = as_monthly(table)
    numbers = table.select_dtypes("number")
    years = pd.to_numeric(numbers.columns.to_flat_index().map(str), errors="coerce")
    is_across = len(years) > 1 and not years.hasnans and are_years(years)
    if not (is_across and counts_rows(times_of(table))):
        return table
    numbers = numbers if numbers.index.is_unique else numbers.reset_index(drop=True)
    return numbers.T.set_axis(years.rename("year")).sort_index()


def as_one_column(table: pd.DataFrame) -> pd.DataFrame:
    """Reduce a table to its series, if it holds just one beside words."""
    turned = with_time_down(table)
    if turned.shape[1] == 1:
        return turned
    numbers = table.select_dtypes("number")
    if numbers.shape[1] != 1 or not table.columns.is_unique or id_columns(table):
        return table
    words = table.drop(columns=numbers.columns).astype(str)
    if (words.apply(pd.to_numeric, errors="coerce").count() > len(table) / 2).any():
        return table
    names = ", ".join(map(str, words))
    warn(f"These columns hold no numbers, and are left out: {names}.")
    return numbers


def id_columns(table: pd.DataFrame) -> list[Any]:
    """Return the fewest columns that tell apart the rows which share a time.

    Words are tried before whole numbers. There are none unless the table is a long one.
    """
    times = times_of(table)
    if times.is_unique:
        return []
    kinds = {
        name: kind.kind for name, kind in table.dtypes.items() if name != times.name
    }
    names = [name for name in kinds if kinds[name] not in "bf"]
    names = [n for n in names if _FEWEST_TIMES * table[n].nunique() <= len(table)]
    names = sorted(names, key=lambda name: kinds[name] in "iu")[:_MOST_IDS]
    values = {name for name in kinds if kinds[name] in "iuf"}
    sets = (itertools.combinations(names, size + 1) for size in range(len(names)))
    shares = {
        ids: 1.0 - _keys(table, list(ids)).duplicated().mean()
        for ids in itertools.chain(*sets)
        if values - {*ids}
    }
    for has_numbers, least in itertools.product((False, True), (1.0, _NEARLY_ALL)):
        for ids, share in shares.items():
            # A number may differ within a time by chance. An id comes at most times.
            is_coded = bool(values & {*ids})
            if is_coded == has_numbers and share >= least:
                n_series = len(table[list(ids)].drop_duplicates())
                is_dense = 2 * len(table) > n_series * times.nunique()
                if is_dense * (n_series > 1) or (share == 1.0 and not is_coded):
                    return list(ids)
    return []


def with_series_in_columns(
    table: pd.DataFrame, ids: list[Any], rule: str | None, aggregate: str
) -> pd.DataFrame:
    """Give each series a column. With a `rule`, aggregate its values in even spans."""
    times = times_of(table)
    numbers = table.drop(columns=[*ids, times.name], errors="ignore")
    numbers = numbers.select_dtypes("number").dropna(axis=1, how="all").set_axis(times)
    names = [", ".join(map(str, row)) for row in table[ids].fillna("").to_numpy()]
    if rule is not None and not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        raise InputError("Only rows with dates can be resampled.")
    parts = {}
    for name, own in numbers.groupby(pd.Index(names)):
        if rule is not None:
            try:
                spans = own.resample(rule)
            except ValueError:
                raise refuse(
                    "--resample", "a span such as 1h, 1D, W or MS", rule
                ) from None
            # Where there is no row, there was no transaction, and a sum is zero.
            own = spans.agg(aggregate).mask(
                spans.count().eq(0).mul(spans.size() > 0, axis=0)
            )
        elif not own.index.is_unique:
            raise InputError(
                f"The series {name!r} of {ids} has the time "
                f"{own.index[own.index.duplicated()][0]} twice. Remove that row, name "
                "more columns with --id-column, or combine the rows with --resample."
            )
        for column in own:
            is_one = ids and numbers.shape[1] == 1
            parts[name if is_one else f"{name}: {column}" if ids else column] = own[
                column
            ]
    return pd.DataFrame(parts).sort_index()


def _keys(table: pd.DataFrame, ids: list[Any]) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([times_of(table), *(table[one] for one in ids)])
