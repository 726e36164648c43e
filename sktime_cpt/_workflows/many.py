"""One detector over many series, in parallel."""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from sktime_cpt._base.arrays import Ints
from sktime_cpt._base.distance import read_prediction
from sktime_cpt._base.params import check_choice, check_flag, is_integer, refuse
from sktime_cpt._input.series import as_times, trim_missing

_MAX_CHUNK = 50  # series in one task


class _Found(NamedTuple):
    positions: Ints
    error: str | None = None


def detect_many(
    detector: Any,
    data: pd.DataFrame | Mapping[Any, Any],
    *,
    id_column: Hashable | None = None,
    time_column: Hashable | None = None,
    value_column: Hashable | None = None,
    n_jobs: int | None = None,
    on_error: str = "raise",
    progress: bool = False,
) -> pd.DataFrame:
    """Run a detector on many series, and gather the changes in one table.

    Missing values before a series starts and after it ends are left out. Gaps inside it
    are for the detector's `nan_policy`.

    Parameters
    ----------
    detector : estimator
        A detector, or a Pipeline that ends in one. Each series gets a fresh clone.
    data : DataFrame or mapping
        A column per series, a mapping from names to series, or a long table.
    id_column, time_column, value_column : label, optional
        The columns of a long table, whose rows may come in any order. Give all three,
        unless they are the table's only columns and named "id", "time" and "value".
    n_jobs : int, optional
        The number of workers; -1 is all. ``joblib.parallel_config`` picks the backend,
        Dask included. The result does not depend on either.
    on_error : {"raise", "report"}, default="raise"
        "raise" stops with a ValueError that names the bad series. "report" gives it a
        row with the message, and keeps the other results.
    progress : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    DataFrame
        A row per change, with ``series``, ``position`` (counting every row of that
        series) and ``time``. A series without a change has no row. With
        ``on_error="report"`` there is also ``error``, which is missing for a change.

    Examples
    --------
    >>> from sktime_cpt import PenalizedGA, datasets, detect_many
    >>> flow = datasets.load_nile()
    >>> detect_many(PenalizedGA(), {"all": flow, "from 1880": flow.loc[1880:]})
          series  position  time
    0        all        28  1899
    1  from 1880        19  1899
    """
    if isinstance(detector, type) or not hasattr(detector, "fit_predict"):
        raise refuse("detector", "an estimator with fit_predict", detector)
    check_choice("on_error", on_error, ("raise", "report"))
    check_flag("progress", progress)
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise refuse("n_jobs", "None or an integer other than 0", n_jobs)
    named = _named_series(data, (id_column, time_column, value_column))
    results: list[_Found] = []
    with tqdm(total=len(named), unit="series", disable=not progress) as bar:
        for chunk in _run(clone(detector), named, n_jobs, on_error == "raise"):
            results += chunk
            bar.update(len(chunk))
    return _tabulate(named, results, on_error == "report")


def _named_series(data: Any, columns: tuple[Any, Any, Any]) -> list[tuple[Any, Any]]:
    is_table = isinstance(data, pd.DataFrame)
    unnamed = all(column is None for column in columns)
    if not is_table and not (isinstance(data, Mapping) and unnamed):
        allowed = "a DataFrame, or a mapping of series without column arguments"
        raise refuse("data", allowed, type(data))
    if is_table and not data.columns.is_unique:
        repeated = data.columns[data.columns.duplicated()][0]
        raise ValueError(f"data has more than one column named {repeated!r}.")
    if unnamed and is_table and set(data.columns) == {"id", "time", "value"}:
        return _split_long_table(data, ("id", "time", "value"))
    return list(data.items()) if unnamed else _split_long_table(data, columns)


def _split_long_table(
    table: pd.DataFrame, columns: tuple[Any, Any, Any]
) -> list[tuple[Any, Any]]:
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
    times = as_times(labels)
    if times is None:
        raise ValueError(
            f"The column {columns[1]!r} must hold numbers or dates, to sort by; "
            "convert it with pandas.to_datetime."
        )
    codes, names = pd.factorize(ids)
    rows = np.lexsort((pd.factorize(times, sort=True)[0], codes))
    values = table[columns[2]].set_axis(labels).iloc[rows]
    edges = np.searchsorted(codes[rows], np.arange(len(names) + 1))
    return [
        (name, values.iloc[edges[i] : edges[i + 1]]) for i, name in enumerate(names)
    ]


def _run(
    detector: Any, named: list[tuple[Any, Any]], n_jobs: int | None, strict: bool
) -> Iterator[list[_Found]]:
    """Yield the results of chunks of series, in order."""
    size = min(
        max(math.ceil(len(named) / (8 * effective_n_jobs(n_jobs))), 1), _MAX_CHUNK
    )
    tasks = (
        delayed(_Chunk(detector, named[first : first + size], strict))()
        for first in range(0, len(named), size)
    )
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # this backend can only return everything at once
        parallel = Parallel(n_jobs=n_jobs)
    yield from parallel(tasks)


class _Chunk:
    """A task that carries its series.

    As arguments, Dask would scatter them to one worker, and lose them with it.
    """

    def __init__(
        self, detector: Any, named: list[tuple[Any, Any]], strict: bool
    ) -> None:
        self._detector, self._named, self._strict = detector, named, strict
        self.__name__ = "detect_many"

    def __call__(self) -> list[_Found]:
        return [self._detect(name, series) for name, series in self._named]

    def _detect(self, name: Any, series: Any) -> _Found:
        try:
            trimmed, offset = trim_missing(series)
            found = clone(self._detector).fit_predict(trimmed)
            return _Found(read_prediction(found, len(trimmed)) + offset)
        except Exception as error:
            if self._strict:
                raise ValueError(
                    f"Series {name!r} failed: {error} (on_error='report' would keep "
                    "the results of the others.)"
                ) from error
            return _Found(
                np.empty(0, dtype=np.int64), f"{type(error).__name__}: {error}"
            )


def _tabulate(
    named: list[tuple[Any, Any]], results: list[_Found], report: bool
) -> pd.DataFrame:
    rows: list[tuple[Any, Any, Any, str | None]] = []
    for (name, series), (positions, error) in zip(named, results, strict=True):
        if error is not None:
            rows.append((name, None, None, error))
        elif len(positions):
            labelled = isinstance(series, pd.Series | pd.DataFrame)
            times = series.index[positions] if labelled else positions
            pairs = zip(positions.tolist(), times.tolist(), strict=True)
            rows += [(name, position, time, None) for position, time in pairs]
    table = pd.DataFrame(
        rows, columns=["series", "position", "time", "error"], dtype=object
    )
    table = table.astype({"position": "Int64" if report else "int64"})
    table["series"] = table["series"].infer_objects()
    if report and pd.api.types.infer_dtype(table["time"]) == "integer":
        table["time"] = table["time"].astype("Int64")
    table["time"] = table["time"].infer_objects()
    return table if report else table.drop(columns="error")
