"""Splits a table into its target and its regressors, and makes numbers of those."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._io.tables import frames
from sktime_cpt._io.tables.containers import as_table, check_length, library_of
from sktime_cpt._io.tables.values import as_floats
from sktime_cpt._io.times.axis import holds_times
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError, TooShortError
from sktime_cpt._utils.memory import memory_limit
from sktime_cpt._utils.warning import warn

_BYTES_A_FLAG = 32  # a category has a flag in each row, and a fit holds four copies
_MOST_QUICK_WORK = 2e9  # rows times the square of the categories: a few seconds
_SHORT_SCALE = 10  # values: so few may as well be categories as numbers


class Regressors(NamedTuple):
    """The columns that explain a series. A category is a flag for each later level."""

    columns: Floats  # [regressor, row], with NaN in the gaps
    names: list[Any]
    sources: list[Any]  # the column of X that each came from
    levels: list[Any]  # the value that each flag stands for; None for a number

    def coded(self, table: pd.DataFrame) -> Floats:
        """Code other rows as these were. A new category counts as the first."""
        columns = np.empty((len(self.names), len(table)))
        for row, source, level in zip(columns, self.sources, self.levels, strict=True):
            cells = table[source]
            if level is None:
                row[:] = pd.to_numeric(cells, errors="coerce").astype(np.float64)
            else:
                row[:] = [str(cell).strip() == str(level) for cell in cells.tolist()]
        return columns


def split_target(X: Any, target: Any) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """Return X as a table, and on its times the target and the other columns."""
    table = as_frame(X)
    frames.check_table(table, "X")
    name = frames.label_of("target", target, table.columns)
    table = frames.without_blank_rows(table)
    timed = frames.with_times_in_index(table, name)
    return table, timed[name], timed.drop(columns=[name])


def as_frame(X: Any) -> pd.DataFrame:
    if library_of(X) == "xarray" and hasattr(X, "data_vars"):
        X = X.to_dataframe()[list(X.data_vars)]
    X = as_table(X)
    if isinstance(X, pd.DataFrame | pd.Series):
        return pd.DataFrame(X)
    X = X.toarray() if hasattr(X, "toarray") else X  # as OneHotEncoder leaves it
    if isinstance(X, dict) or np.ndim(X) not in (1, 2):
        raise InputError(
            "With a target, X must be a table or a 2-D array with time down the rows; "
            f"got {type(X).__name__}."
        )
    check_length(len(X))
    return pd.DataFrame(X, copy=False).infer_objects()


def read_regressors(table: pd.DataFrame) -> Regressors:
    """Return numbers, flags and categories as floats. Empty columns are left out."""
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in table.dtypes):
        block = np.ascontiguousarray(table.to_numpy(np.float64).T)
        if not np.isnan(block[:, :1]).any():
            return Regressors(block, list(table), list(table), [None] * len(block))
    present = (pair for pair in table.items() if not pair[1].isna().all())
    typed = {name: _typed(name, column) for name, column in present}
    _check_room(typed, len(table))
    columns: list[Floats] = []
    names: list[Any] = []
    sources, levels = [], []
    for source, column in typed.items():
        is_category = isinstance(column, pd.Categorical)
        found = _flags(source, column) if is_category else {source: column}
        columns += found.values()
        names += found
        sources += [source] * len(found)
        levels += list(column.categories[-len(found) :]) if is_category else [None]
    block = np.reshape(columns, (len(names), len(table)))
    return Regressors(block, names, sources, levels)


def _typed(name: Any, column: pd.Series) -> Any:
    """Return a column as floats, or as categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _categories(name, column.array)
    if column.dtype.kind in "biuf":
        return as_floats(np.asarray(column))
    if column.dtype.kind == "c" or holds_times(column):
        raise InputError(
            f"The regressor {name!r} holds times or complex numbers. Drop it, or "
            "convert it to real numbers."
        )
    is_coded = str(column.dtype).startswith("dictionary")  # Arrow's categories
    codes, cells = pd.factorize(column.to_numpy(dtype=object, na_value=None))
    cells = [(c.strip() or None) if isinstance(c, str) else c for c in cells.tolist()]
    levels = pd.Series([*cells, None], dtype=object)
    numbers = pd.to_numeric(levels, errors="coerce").astype(np.float64)
    words, n_numbers = levels[numbers.isna()].dropna(), numbers.nunique()
    is_whole = (numbers.dropna() % 1 == 0).all()
    if not (len(words) or is_coded):
        if isinstance(cells[0], str) and is_whole and 2 < n_numbers <= _SHORT_SCALE:
            warn(
                f"The regressor {name!r} holds digits as text, and is read as numbers. "
                "If they are categories, use astype('category')."
            )
        return numbers.to_numpy()[codes]
    if n_numbers > len(words) > 0:
        cause = (
            f"The regressor {name!r} holds numbers, but also text such as "
            f"{words.iloc[0]!r}. Use read_table, or set na_values= in pandas.read_csv."
        )
        if n_numbers > (
            max(len(codes) / 10, _SHORT_SCALE) if is_whole else _SHORT_SCALE
        ):
            raise InputError(cause)
        warn(f"{cause} As it is, each value is read as a category.")
    return _categories(name, pd.Categorical(levels.to_numpy()[codes]))


def _categories(name: Any, column: pd.Categorical) -> pd.Categorical:
    """Keep the levels that are used. In a column of events, a blank is a level too."""
    column = column.remove_unused_categories()
    levels = column.categories
    spellings = levels.astype(str).str.strip().str.casefold()
    if not spellings.is_unique:
        twins = levels[spellings == spellings[spellings.duplicated()][0]].tolist()
        warn(
            f"The regressor {name!r} has the categories {twins}, which are kept apart. "
            "If they are one, spell them alike."
        )
    if column.isna().mean() > 0.5:  # as with the names of holidays
        levels = pd.Index(["(blank)", *levels], dtype=object)
        return pd.Categorical.from_codes(column.codes + 1, levels)
    return column


def _check_room(typed: dict[Any, Any], n_rows: int) -> None:
    """Refuse categories that the rows could not tell apart, or the memory not hold."""
    counts = {name: len(getattr(one, "categories", ())) for name, one in typed.items()}
    if not any(counts.values()):
        return
    name, needed = max(counts, key=counts.__getitem__), _BYTES_A_FLAG * n_rows
    needed *= sum(counts.values())
    cause = (
        f"The regressor {name!r} has {counts[name]} categories, such as "
        f"{typed[name].categories[0]!r}, which"
    )
    if 2 * counts[name] > n_rows:
        raise TooShortError(
            f"{cause} is too many regressors for {n_rows} rows. Drop it, or if it "
            "holds numbers, use read_table or set decimal= in pandas.read_csv."
        )
    if needed > memory_limit():
        raise InputError(
            f"{cause} would need {needed / 1e9:.1f} GB of memory, and there are "
            f"{memory_limit() / 1e9:.1f}. Drop it, or merge its rarer values."
        )
    if n_rows * sum(counts.values()) ** 2 > _MOST_QUICK_WORK:
        warn(f"{cause} will make the fit slow. Drop it, or merge its rarer values.")


def _flags(name: Any, column: pd.Categorical) -> dict[Any, Floats]:
    """Return a flag for each level but the first, which is the baseline."""
    levels, codes = list(enumerate(column.categories)), column.codes
    return {
        f"{name}={level}": np.where(codes < 0, np.nan, codes == code)
        for code, level in levels[len(levels) > 1 :]
    }
