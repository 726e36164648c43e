"""Splits a table into its target and its regressors, and makes numbers of those."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.checks import is_integer, refuse
from sktime_cpt._input import tables
from sktime_cpt._input.containers import as_table, check_length, library_of
from sktime_cpt._input.times import holds_dates
from sktime_cpt._input.values import as_floats

_MOST_CELLS = 2**30  # of the categories' flags, which would otherwise fill the memory


class Regressors(NamedTuple):
    """The columns that explain a series. A category is a flag for each later level."""

    columns: Floats  # [regressor, row], with NaN in the gaps
    names: list[Any]
    sources: list[Any]  # the column of X that each came from


def split_target(X: Any, target: Any) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """Return X as a table, and on its times the target and the other columns."""
    table = _as_frame(X)
    tables.check_table(table, "X")
    name = _label_of(target, table.columns)
    table = tables.without_blank_rows(table)
    timed = tables.with_times_in_index(table, name)
    return table, timed[name], timed.drop(columns=[name])


def _as_frame(X: Any) -> pd.DataFrame:
    if library_of(X) == "xarray" and hasattr(X, "data_vars"):
        X = X.to_dataframe()[list(X.data_vars)]
    X = as_table(X)
    if isinstance(X, pd.DataFrame | pd.Series):
        return pd.DataFrame(X)
    X = X.toarray() if hasattr(X, "toarray") else X  # as OneHotEncoder leaves it
    if isinstance(X, dict) or np.ndim(X) not in (1, 2):
        raise ValueError(
            "With a target, X must be a table or a 2-D array with time down the rows; "
            f"got {type(X).__name__}."
        )
    check_length(len(X))
    return pd.DataFrame(X, copy=False).infer_objects()


def _label_of(target: Any, columns: pd.Index) -> Any:
    """Return the label that `target` is, or else the label at that position."""
    if not isinstance(target, bool | list | dict | set | np.ndarray | pd.Series):
        if target in columns.tolist():
            return target
        if is_integer(target) and -len(columns) <= target < len(columns):
            return columns[target]
    shown = ", ".join(map(repr, columns[:20])) + ", ..." * (len(columns) > 20)
    allowed = f"the label or the position of one of the columns of X ({shown})"
    raise refuse("target", allowed, target)


def read_regressors(table: pd.DataFrame) -> Regressors:
    """Return numbers, flags and categories as floats. Empty columns are left out."""
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in table.dtypes):
        block = np.ascontiguousarray(table.to_numpy(np.float64).T)
        if not np.isnan(block[:, :1]).any():
            return Regressors(block, list(table), list(table))
    columns: list[Floats] = []
    names: list[Any] = []
    sources = []
    for source, column in table.items():
        if not column.isna().all():
            found = _as_numbers(source, column)
            columns += found.values()
            names += found
            sources += [source] * len(found)
    return Regressors(np.reshape(columns, (len(names), len(table))), names, sources)


def _as_numbers(name: Any, column: pd.Series) -> dict[Any, Floats]:
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_category and column.dtype.kind not in "biuf":
        if column.dtype.kind == "c" or holds_dates(column):
            raise ValueError(
                f"The regressor {name!r} holds times or complex numbers. Drop it, or "
                "convert it to real numbers."
            )
        present = column.dropna()
        is_number = pd.to_numeric(present, errors="coerce").notna().to_numpy()
        is_category = not is_number.all()
        if is_category and present[is_number].nunique() > max(len(present) / 10, 10):
            raise ValueError(
                f"The regressor {name!r} holds numbers, but also text such as "
                f"{present[~is_number].iloc[0]!r}. Set na_values= in pandas.read_csv."
            )
        column = column if is_category else pd.to_numeric(column)
    if not is_category:
        return {name: as_floats(np.asarray(column))}
    levels = column.astype("category").cat.remove_unused_categories().cat
    count, codes = len(levels.categories), levels.codes.to_numpy()
    if 2 * count > len(column) or count * len(column) > _MOST_CELLS:
        raise ValueError(
            f"The regressor {name!r} has {count} categories, such as "
            f"{levels.categories[0]!r}, which is too many regressors for {len(column)} "
            "rows. Drop it, or if it holds numbers, set decimal= in pandas.read_csv."
        )
    flags = {
        f"{name}={level}": np.where(codes < 0, np.nan, codes == code)
        for code, level in enumerate(levels.categories)
    }
    return dict(list(flags.items())[count > 1 :])  # the first level is the baseline
