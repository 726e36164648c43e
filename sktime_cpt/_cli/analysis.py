"""Reads the file, fits each series, and gathers the findings in one table."""

import argparse
import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktime_cpt import AutoDetector, Monitor, read_table
from sktime_cpt._estimators.monitor.events import number_events
from sktime_cpt._io.tables.frames import label_of
from sktime_cpt._io.tables.reshaping import (
    times_of,
    with_packed_dates,
    with_series_in_columns,
)
from sktime_cpt._io.times.axis import read_axis
from sktime_cpt._utils.parallel import run_each
from sktime_cpt._utils.warning import Held, held_warnings, warn

_ROWS = {"": "position", "_lower": "position_lower", "_upper": "position_upper"}
_TIMES = {"alert_time": "alert_position"} | {f"time{k}": v for k, v in _ROWS.items()}


class Results(NamedTuple):
    """All that is printed or drawn."""

    source: str
    fitted: dict[Any, Any]  # each series' estimator
    table: pd.DataFrame  # every change or alert, with `series` and any labels
    first_new: int | None  # the first row whose alerts are new; None for changes
    label: Any  # the name of the column that names the rows, if there is one
    index: pd.Index
    is_by_row: bool  # whether the rows were analysed as evenly spaced
    notes: list[str]  # the warnings

    @property
    def has_alerts(self) -> bool:
        """Whether the table is of alerts, rather than of changes."""
        return self.first_new is not None

    @property
    def new(self) -> pd.DataFrame:
        """The rows that were asked for: the new alerts, or all the changes."""
        if self.first_new is None:
            return self.table
        return self.table[self.table["alert_position"] >= self.first_new]


def analyse(options: argparse.Namespace, *, progress: bool) -> Results:
    """Do what the options ask."""
    detector = AutoDetector(
        period=options.period, min_shift=options.min_shift, nan_policy="omit"
    )
    detector._check_parameters()
    with held_warnings() as held:
        as_text = {} if options.label is None else {"dtype": {options.label: str}}
        table = read_table(options.file, time_column=options.time_column, **as_text)
    notes = _passed_on(held)
    table = with_packed_dates(table)
    table = with_series_in_columns(table) if options.target is None else table
    _check_order(table)
    labels = _labels(table, options)
    # From one commit to the next, the time between them is no cause of a change.
    with held_warnings():
        is_even = read_axis(table.index).read_clock(len(table)).is_regular
    has_duration = any(
        isinstance(one, str) for one in np.ravel(options.period) if one != "auto"
    )
    is_by_row = labels is not None and not (is_even or has_duration)
    rows = table.reset_index(drop=True) if is_by_row else table
    inputs = _inputs(rows, None if labels is None else labels.name, options)
    if options.target is not None:
        detector.set_params(target=next(iter(inputs)))
    estimator: Any = detector
    first_new = None
    if options.command == "alerts":
        estimator = Monitor(
            detector, direction=options.direction, max_delay=options.max_delay
        )
        first_new = len(table) - options.new
    task = functools.partial(_fit, estimator)
    outcomes = run_each(task, list(inputs.values()), options.jobs, progress=progress)
    if all(one is None for one, _ in outcomes):
        raise ValueError(f"{next(iter(inputs))}: {outcomes[0][1][-1][0]}")
    fitted: dict[Any, Any] = {}
    for name, (one, held) in zip(inputs, outcomes, strict=True):
        notes += _passed_on(held, f"{name}: " if one else f"{name} is left out: ")
        fitted |= {name: one} if one else {}
    found = _gathered(fitted, labels, detector.min_segment_length)
    for name, column in _TIMES.items():
        if column in found:
            found[name] = table.index[found[column].to_numpy(np.int64)]
    label = None if labels is None else labels.name
    source = Path(options.file).name
    return Results(
        source, fitted, found, first_new, label, table.index, is_by_row, notes
    )


def _passed_on(held: Held, prefix: str = "") -> list[str]:
    for message, category in held:
        warn(prefix + message, category)
    return [prefix + message for message, _ in held]


def _check_order(table: pd.DataFrame) -> None:
    times = times_of(table)
    if not times.is_monotonic_increasing:
        row = int(np.argmax(times[1:] < times[:-1])) + 1
        raise ValueError(
            f"The times are out of order: {times[row]} follows {times[row - 1]}. Sort "
            "the rows, or name other times with --time-column."
        )


def _column(flag: str, wanted: str, names: pd.Index) -> Any:
    """Return the column of this name. Those of a file with no header are numbers."""
    return label_of(
        flag, {str(name): name for name in names}.get(wanted, wanted), names
    )


def _labels(table: pd.DataFrame, options: argparse.Namespace) -> pd.Series | None:
    """Return the rows' names: as asked, or else the one column of distinct texts."""
    if options.label is not None and options.label == table.index.name:
        return table.index.to_series()
    if options.label is not None:
        return table[_column("--label", options.label, table.columns)]
    texts = table.select_dtypes(exclude=["number", "bool"])
    names = [name for name, one in texts.items() if 2 * one.nunique() > len(one)]
    return table[names[0]] if len(names) == 1 else None


def _inputs(
    table: pd.DataFrame, label: Any, options: argparse.Namespace
) -> dict[Any, Any]:
    """Return each series. A target is the only one, in a table with its regressors."""
    numbers = [
        name for name in table.select_dtypes(["number", "bool"]) if name != label
    ]
    names = [_column("--column", one, table.columns) for one in options.column or ()]
    if not names:
        names = [name for name in numbers if table[name].count()]
        if texts := [str(name) for name in table if name not in {*names, label}]:
            warn(
                f"These columns hold no numbers, and are left out: {', '.join(texts)}."
            )
    if options.target is not None:
        target = _column("--target", options.target, table.columns)
        return {target: table[list(dict.fromkeys([target, *names]))]}
    if texts := [str(name) for name in names if name not in numbers]:
        raise ValueError(f"The column {texts[0]!r} does not hold numbers.")
    if not names:
        raise ValueError("The file has no column of numbers.")
    return {name: table[name] for name in names}


def _fit(estimator: Any, X: Any) -> tuple[Any, Held]:
    """Return the fitted estimator and its warnings; or None, and the cause last."""
    with held_warnings() as held:
        try:
            if not X.notna().any(axis=None):
                raise ValueError("It has no values.")
            return clone(estimator).fit(X), held
        except ValueError as error:
            return None, [(str(error), UserWarning)]


def _gathered(
    fitted: dict[Any, Any], labels: pd.Series | None, gap: int
) -> pd.DataFrame:
    """Join the summaries, with each row's series first and its labels last."""
    parts = [
        one.summary().assign(series=[name] * one.n_changepoints_)
        for name, one in fitted.items()
    ]
    table = pd.concat([part for part in parts if len(part)] or parts[:1])
    table = table[["series", *table.columns[:-1]]].reset_index(drop=True)
    if "alert_position" in table:
        table = table.sort_values("alert_position", kind="stable", ignore_index=True)
        table["event"] = np.array(
            number_events(table.to_dict("records"), gap), np.int64
        )
    if labels is not None:
        for suffix, rows in _ROWS.items():
            table[f"label{suffix}"] = labels.to_numpy()[table[rows].to_numpy(np.int64)]
    return table
