"""Fits each series of the file, and gathers the findings in one table."""

import argparse
import functools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktime_cpt import AutoDetector, Monitor
from sktime_cpt._cli.loading import column_named, load, source_name
from sktime_cpt._cli.messages import for_the_shell
from sktime_cpt._estimators.monitor.events import number_events
from sktime_cpt._io.times.axis import read_axis
from sktime_cpt._results.masking import check_masking
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.parallel import run_each
from sktime_cpt._utils.warning import Held, ModelWarning, held_warnings, warn

_ROWS = {"": "position", "_lower": "position_lower", "_upper": "position_upper"}
_AT_THE_CHANGE = ["level_before", "level_after", "shift_error"]
_TIMES = {"alert_time": "alert_position"} | {f"time{k}": v for k, v in _ROWS.items()}


class Results(NamedTuple):
    """All that is printed or drawn."""

    source: str
    fitted: dict[Any, Any]  # each series' estimator
    table: pd.DataFrame  # every change or alert, with `series` and any labels
    first_new: int | None  # the first row whose alerts are new; None for changes
    label: Any  # the name of the column that names the rows, if there is one
    values: pd.DataFrame  # the file's table, with a column for each series
    is_by_row: bool  # whether the rows were analysed as evenly spaced
    notes: list[str]  # the warnings

    @property
    def index(self) -> pd.Index:  # type: ignore[override]
        """The times of the rows."""
        return self.values.index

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

    @property
    def has_new_event(self) -> bool:
        """Whether a new alert is about an event that no earlier row had announced."""
        if self.first_new is None:
            return False
        firsts = self.table.groupby("event")["alert_position"].min()
        return bool((firsts >= self.first_new).any())


def analyse(options: argparse.Namespace, *, progress: bool) -> Results:
    """Do what the options ask."""
    detector = AutoDetector(
        period=options.period, min_shift=options.min_shift, nan_policy="omit"
    )
    if options.log:
        detector.set_params(log=True)
    detector._check_parameters()
    with held_warnings() as held:
        table, labels, _ = loaded = load(options)
    notes = _passed_on(held)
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
        if options.since is not None:
            first_new = loaded.row_after(options.since)
        notes += _passed_on(
            _silences(inputs, table.index if labels is None else labels)
        )
    task = functools.partial(_fit, estimator)
    outcomes = run_each(task, list(inputs.values()), options.jobs, progress=progress)
    if all(one is None for one, _ in outcomes):
        raise InputError(f"{next(iter(inputs))}: {outcomes[0][1][-1][0]}")
    fitted: dict[Any, Any] = {}
    for name, (one, held) in zip(inputs, outcomes, strict=True):
        notes += _passed_on(held, f"{name}: " if one else f"{name} is left out: ")
        fitted |= {name: one} if one else {}
    found = _gathered(fitted, labels, detector.min_segment_length)
    for name, column in _TIMES.items():
        if column in found:
            found[name] = loaded.local_times(found[column].to_numpy(np.int64))
    label = None if labels is None else labels.name
    source = source_name(options)
    return Results(source, fitted, found, first_new, label, table, is_by_row, notes)


def _passed_on(held: Held, prefix: str = "") -> list[str]:
    """Give each warning once, and return them as the report lists them."""
    held = list(dict.fromkeys(held))
    for message, category in held:
        warn(prefix + message, category)
    return [for_the_shell(prefix + message) for message, _ in held]


def _silences(inputs: dict[Any, Any], names: Any) -> Held:
    """Name the series whose last value is longer ago than any of their earlier gaps."""
    held: Held = []
    for name, X in inputs.items():
        rows = np.flatnonzero(pd.DataFrame(X).notna().all(axis=1))
        if len(rows) and len(X) - rows[-1] > np.diff(rows).max(initial=1):
            last = pd.Index(names)[rows[-1]]
            text = f"{name} has stopped reporting: its last value is at {last}."
            held.append((text, UserWarning))
    return held


def _inputs(
    table: pd.DataFrame, label: Any, options: argparse.Namespace
) -> dict[Any, Any]:
    """Return each series. A target is the only one, in a table with its regressors."""
    numbers = [
        name for name in table.select_dtypes(["number", "bool"]) if name != label
    ]
    names = [
        column_named("--column", one, table.columns) for one in options.column or ()
    ]
    if not names:
        names = [name for name in numbers if table[name].count()]
        if texts := [str(name) for name in table if name not in {*names, label}]:
            warn(
                f"These columns hold no numbers, and are left out: {', '.join(texts)}."
            )
    if options.target is not None:
        target = column_named("--target", options.target, table.columns)
        return {target: table[list(dict.fromkeys([target, *names]))]}
    if texts := [str(name) for name in names if name not in numbers]:
        raise InputError(f"The column {texts[0]!r} does not hold numbers.")
    if not names:
        raise InputError("The file has no column of numbers.")
    return {name: table[name] for name in names}


def _fit(estimator: Any, X: Any) -> tuple[Any, Held]:
    """Return the fitted estimator and its warnings; or None, and the cause last."""
    with held_warnings() as held:
        try:
            if not X.notna().any(axis=None):
                raise InputError("It has no values.")
            fitted = clone(estimator).fit(X)
            if isinstance(fitted, AutoDetector) and not fitted.n_changepoints_:
                _warn_of_masking(fitted)
            return fitted, held
        except InputError as error:
            return None, [(str(error), UserWarning)]


def _warn_of_masking(fitted: AutoDetector) -> None:
    """Qualify an answer of no change, since a shell cannot call `diagnose()`."""
    if (check := check_masking(fitted._result, may_bend=True)).flagged:
        warn(
            "No change was found, but some may be hidden in the autocorrelation: "
            f"{check.finding}.",
            ModelWarning,
        )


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
    # The levels at each change, which on a slope are not the segments' means.
    changes = [row for one in fitted.values() for row in _changes_of(one)]
    table[_AT_THE_CHANGE] = pd.DataFrame(changes, columns=_AT_THE_CHANGE, dtype=float)
    if "alert_position" in table:
        table = table.sort_values("alert_position", kind="stable", ignore_index=True)
        table["event"] = np.array(
            number_events(table.to_dict("records"), gap), np.int64
        )
    if labels is not None:
        for suffix, rows in _ROWS.items():
            table[f"label{suffix}"] = labels.to_numpy()[table[rows].to_numpy(np.int64)]
    return table[[*table.columns.drop(_AT_THE_CHANGE), *_AT_THE_CHANGE]]


def _changes_of(estimator: Any) -> list[dict[str, Any]]:
    if isinstance(estimator, Monitor):
        return estimator._alerts
    return list(pd.DataFrame(estimator._result.changes()._asdict()).to_dict("records"))
