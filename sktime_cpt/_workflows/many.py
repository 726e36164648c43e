"""One detector over many series, in parallel."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd
from joblib import effective_n_jobs
from pandas.api.types import infer_dtype
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from sktime_cpt._base.checks import check_choice, check_flag, is_integer, refuse
from sktime_cpt._base.distance import read_prediction
from sktime_cpt._detectors.single_change import SingleChangeTest
from sktime_cpt._input.layouts import Named, named_series
from sktime_cpt._input.series import trim_missing

_MAX_CHUNK = 50  # series in one task


class _Found(NamedTuple):
    rows: list[dict[str, Any]]  # the time, the position and any details of each change
    error: str | None = None


def detect_many(
    detector: Any,
    data: Any,
    *,
    id_column: Hashable | None = None,
    time_column: Hashable | None = None,
    value_column: Hashable | None = None,
    n_jobs: int | None = None,
    on_error: str = "raise",
    progress: bool = False,
    details: bool = False,
) -> pd.DataFrame:
    """Run a detector on many series, and gather the changes in one table.

    Missing values before a series starts and after it ends are left out. Gaps inside it
    are for the detector's `nan_policy`.

    Parameters
    ----------
    detector : estimator
        A detector, or a Pipeline that ends in one. Each series gets a fresh clone.
    data : table, mapping, xarray object or 2-D array
        A pandas or polars table with a column per series and perhaps one of dates, a
        long table, a mapping from names to series, or an array with time down the rows.
        An xarray Dataset or DataArray has a series for each variable and cell.
    id_column, time_column, value_column : label, optional
        The columns of a long table, whose rows may come in any order. Give all three,
        unless they are the table's only columns and named "id", "time" and "value".
        `time_column` alone names the times of a wide table or of an xarray object.
    n_jobs : int, optional
        The number of workers; -1 is all. ``joblib.parallel_config`` picks the backend,
        Dask included. The result does not depend on either.
    on_error : {"raise", "report"}, default="raise"
        "raise" stops with a ValueError that names the bad series. "report" gives it a
        row with the message, and keeps the other results.
    progress : bool, default=False
        Whether to show a progress bar.
    details : bool, default=False
        Whether to add the columns of each change's `summary`, and a test's ``pvalue``.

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
    check_flag("details", details)
    if details and not hasattr(_last_step(detector), "summary"):
        raise refuse("detector", "one with summary(), to give details", detector)
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise refuse("n_jobs", "None or an integer other than 0", n_jobs)
    named = named_series(data, (id_column, time_column, value_column))
    size = min(math.ceil(len(named) / (8 * effective_n_jobs(n_jobs))), _MAX_CHUNK) or 1
    chunks = (named[first : first + size] for first in range(0, len(named), size))
    is_strict = on_error == "raise"
    tasks = (_Task(clone(detector), chunk, is_strict, details) for chunk in chunks)
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # this backend can only return everything at once
        parallel = Parallel(n_jobs=n_jobs)
    results: list[_Found] = []
    with tqdm(total=len(named), unit="series", disable=not progress) as bar:
        for chunk in parallel(delayed(task)() for task in tasks):
            results += chunk
            bar.update(len(chunk))
    extras = _detail_names(_last_step(detector), results) if details else []
    return _tabulate(named, results, extras, not is_strict)


class _Task:
    """A task that carries its series.

    As arguments, Dask would scatter them to one worker, and lose them with it.
    """

    def __init__(self, detector: Any, named: Named, is_strict: bool, details: bool):
        self.detector, self.named = detector, named
        self.is_strict, self.details = is_strict, details
        self.__name__ = "detect_many"

    def __call__(self) -> list[_Found]:
        return [self._detect(name, series) for name, series in self.named]

    def _detect(self, name: Any, series: Any) -> _Found:
        try:
            trimmed, offset = trim_missing(series)
            detector = clone(self.detector)
            found = read_prediction(detector.fit_predict(trimmed), len(trimmed))
            labelled = isinstance(trimmed, pd.DataFrame)
            times = trimmed.index[found] if labelled else found + offset
            pairs = zip((found + offset).tolist(), times.tolist(), strict=True)
            rows = [{"position": position, "time": time} for position, time in pairs]
            if self.details:
                extras = _details(_last_step(detector), offset).to_dict("records")
                rows = [row | extra for row, extra in zip(rows, extras, strict=True)]
            return _Found(rows)
        except Exception as error:
            if self.is_strict:
                raise ValueError(
                    f"Series {name!r} failed: {error} (on_error='report' would keep "
                    "the results of the others.)"
                ) from error
            return _Found([], f"{type(error).__name__}: {error}")


def _last_step(detector: Any) -> Any:
    return _last_step(detector[-1]) if isinstance(detector, Pipeline) else detector


def _details(detector: Any, offset: int) -> pd.DataFrame:
    table = detector.summary().drop(columns=["position", "time"])
    table[["position_lower", "position_upper"]] += offset
    is_test = hasattr(detector, "pvalue_")
    return table.assign(pvalue=detector.pvalue_) if is_test else table


def _detail_names(detector: Any, results: list[_Found]) -> list[str]:
    """Name the details, which are the same whether or not anything was found."""
    given = [name for found in results for row in found.rows[:1] for name in row]
    usual = [*getattr(detector, "_summary_columns", ())]
    usual += ["pvalue"] * isinstance(detector, SingleChangeTest)
    names = list(dict.fromkeys(["position", "time", *usual, *given]))[2:]
    return sorted(names, key="relative_shift".__eq__)  # last, as in every summary


def _tabulate(
    named: Named, results: list[_Found], details: list[str], report: bool
) -> pd.DataFrame:
    rows = []
    for (name, _), (found, error) in zip(named, results, strict=True):
        rows += [{"series": name, **row} for row in found]
        rows += [{"series": name, "error": error}] * (error is not None)
    columns = ["series", "position", "time", *details, *["error"] * report]
    cells = [[row.get(column) for column in columns] for row in rows]
    table = pd.DataFrame(cells, columns=columns, dtype=object)
    for column in columns[: len(columns) - report]:
        is_year = column == "time" and infer_dtype(table[column]) == "integer"
        if column.startswith("position") or (report and is_year):
            table[column] = table[column].astype("Int64" if report else "int64")
        table[column] = table[column].infer_objects()
    return table
