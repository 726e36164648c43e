"""One detector over many series, in parallel."""

import functools
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from sktime_cpt._estimators.interrupted.estimator import InterruptedTimeSeries
from sktime_cpt._estimators.single_change.base import SingleChangeTest
from sktime_cpt._io.series import trim_missing
from sktime_cpt._io.tables.splitting import Named, named_series
from sktime_cpt._io.times.axis import counts_rows
from sktime_cpt._results.tables import TIME_BOUNDS
from sktime_cpt._utils.checks import InputError, check_choice, check_flag, refuse
from sktime_cpt._utils.parallel import run_each
from sktime_cpt._utils.scoring import read_prediction
from sktime_cpt._utils.warning import Held, held_warnings, warn


class _Found(NamedTuple):
    rows: list[dict[str, Any]]  # the time, the position and any details of each change
    error: str | None = None
    warnings: Held | None = None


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
    segments: bool = False,
) -> pd.DataFrame:
    """Run a detector on many series, and gather the changes in one table.

    Missing values before a series starts and after it ends are left out. Gaps inside it
    are for the detector's `nan_policy`.

    Parameters
    ----------
    detector : estimator
        A detector, or a Pipeline that ends in one. Each series gets a fresh clone.
        An `InterruptedTimeSeries` gives a row for each event, always with its details.
    data : table, mapping, xarray object or 2-D array
        A pandas or polars table with a column per series and perhaps one of dates, a
        long table, a mapping from names to series, or an array with time down the rows.
        An xarray Dataset or DataArray has a series for each variable and cell.
    id_column, time_column, value_column : label, optional
        The columns of a long table, whose rows may come in any order. Give all three,
        unless they are the table's only columns and named "id", "time" and "value".
        `time_column` alone names the times of a wide table or of an xarray object.
        For a detector with a `target`, leave out `value_column` to keep every column.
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
    segments : bool, default=False
        Whether to return each series' `segments` instead, after the column ``series``.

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
    is_dated = isinstance(detector, InterruptedTimeSeries)
    if isinstance(detector, type) or not (is_dated or hasattr(detector, "fit_predict")):
        raise refuse("detector", "an estimator with fit_predict", detector)
    check_choice("on_error", on_error, ("raise", "report"))
    check_flag("progress", progress)
    details = check_flag("details", details) or is_dated
    if check_flag("segments", segments) and not hasattr(
        _last_step(detector), "segments"
    ):
        raise refuse("detector", "one with segments(), to give segments", detector)
    if details and not hasattr(_last_step(detector), "summary"):
        raise refuse("detector", "one with summary(), to give details", detector)
    is_whole = getattr(detector, "target", None) is not None
    named = named_series(
        data, (id_column, time_column, value_column), is_whole=is_whole
    )
    is_strict = on_error == "raise"
    task = functools.partial(_detect, clone(detector), is_strict, details, segments)
    results = run_each(task, named, n_jobs, progress=progress)
    for index, (name, _) in enumerate(named):
        try:  # here, under the caller's own filters, which may make errors of them
            for warning in results[index].warnings or ():
                warn(*warning)
        except Warning as error:
            results[index] = _failure(name, error, is_strict)
    if segments:
        names = [name for found in results for row in found.rows[:1] for name in row]
        return _tabulate(named, results, [*dict.fromkeys(names)], not is_strict)
    extras = _detail_names(_last_step(detector), results) if details else []
    return _tabulate(named, results, ["position", "time", *extras], not is_strict)


def _detect(
    detector: Any,
    is_strict: bool,
    details: bool,
    segments: bool,
    named: tuple[Any, Any],
) -> _Found:
    name, series = named
    try:
        with held_warnings() as warnings:
            trimmed, offset = trim_missing(series)
            detector = clone(detector)
            if isinstance(detector, InterruptedTimeSeries):
                if offset and counts_rows(pd.DataFrame(series).index):
                    places = offset + np.arange(len(trimmed))  # `at` is one of these
                    trimmed = pd.DataFrame(trimmed).set_axis(places)
                found = detector.fit(trimmed).changepoints_
            else:
                found = read_prediction(detector.fit_predict(trimmed), len(trimmed))
        labelled = isinstance(trimmed, pd.DataFrame)
        if segments:
            table = _last_step(detector).segments()
            table[["start", "stop", *["start_time", "end_time"] * (not labelled)]] += (
                offset
            )
            return _Found(table.to_dict("records"), None, warnings)
        times = trimmed.index[found] if labelled else found + offset
        pairs = zip((found + offset).tolist(), times.tolist(), strict=True)
        rows = [{"position": position, "time": time} for position, time in pairs]
        if details:
            by_position = {row["position"]: row for row in rows}
            extras = _details(_last_step(detector), offset).to_dict("records")
            rows = [by_position[extra["position"]] | extra for extra in extras]
        return _Found(rows, None, warnings)
    except Exception as error:
        return _failure(name, error, is_strict)


def _failure(name: Any, error: Exception, is_strict: bool) -> _Found:
    is_refusal = isinstance(error, InputError | Warning)
    kind = "ValueError" if type(error) is InputError else type(error).__name__
    cause = str(error)
    if not is_refusal:
        cause += " (The detector did not expect this error. The data may be sound.)"
    if is_strict:
        raise (InputError if is_refusal else ValueError)(
            f"Series {name!r} failed: {cause} (on_error='report' would keep the "
            "results of the others.)"
        ) from error
    return _Found([], f"{kind}: {cause}")


def _last_step(detector: Any) -> Any:
    return _last_step(detector[-1]) if isinstance(detector, Pipeline) else detector


def _details(detector: Any, offset: int) -> pd.DataFrame:
    table = detector.summary().drop(columns="time").rename(columns={"series": "column"})
    table[[name for name in table if "position" in name]] += offset
    is_test = hasattr(detector, "pvalue_") and "pvalue" not in table
    return table.assign(pvalue=detector.pvalue_) if is_test else table


def _detail_names(detector: Any, results: list[_Found]) -> list[str]:
    """Name the details, which are the same whether or not anything was found."""
    given = [name for found in results for row in found.rows[:1] for name in row]
    usual = [*getattr(detector, "_summary_columns", ())]
    usual += ["pvalue"] * isinstance(detector, SingleChangeTest)
    names = list(dict.fromkeys(["position", "time", *usual, *given]))[2:]
    # Later columns follow a test's p-value, which keeps its place.
    return sorted(names, key=("relative_shift", *TIME_BOUNDS).__contains__)


def _tabulate(
    named: Named, results: list[_Found], names: list[str], report: bool
) -> pd.DataFrame:
    rows = []
    for (name, _), (found, error, _) in zip(named, results, strict=True):
        rows += [{"series": name, **row} for row in found]
        rows += [{"series": name, "error": error}] * (error is not None)
    columns = ["series", *names, *["error"] * report]
    cells = [[row.get(column) for column in columns] for row in rows]
    table = pd.DataFrame(cells, columns=columns, dtype=object)
    for column in columns[: len(columns) - report]:
        is_year = column.startswith("time") and infer_dtype(table[column]) == "integer"
        if column.startswith("position") or (report and is_year):
            table[column] = table[column].astype("Int64" if report else "int64")
        table[column] = table[column].infer_objects()
    return table
