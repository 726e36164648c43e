"""The tables of changes and of rows."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_cpt._io.series import Observations
from sktime_cpt._results.episodes import find_episodes
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.segments import Segments
from sktime_cpt._utils.arrays import Floats, Ints, as_bounds

POSITIONS = ("position", "time", "position_lower", "position_upper")
COLUMNS = (
    *POSITIONS,
    "mean_before",
    "mean_after",
    "shift",
    "shift_lower",
    "shift_upper",
)
TIME_BOUNDS = ("time_lower", "time_upper")


def dated(labels: pd.Index, position: Ints, lower: Ints, upper: Ints) -> dict[str, Any]:
    """Return the columns of positions and their intervals, as rows and as times."""
    time, *bounds = (labels[rows].to_flat_index() for rows in (position, lower, upper))
    columns = position, time, lower, upper, *bounds
    return dict(zip((*POSITIONS, *TIME_BOUNDS), columns, strict=True))


def tabulate_positions(
    series: Observations, changes: Ints, intervals: Ints
) -> pd.DataFrame:
    """Return those columns for changes among the observed values."""
    rows = series.positions(changes), *series.plausible_rows(intervals)
    return pd.DataFrame(dated(series.labels, *rows))


def tabulate_changes(fit: Fit, confidence: float) -> pd.DataFrame:
    """Return a row for each change, with every column that a summary may have."""
    changes = fit.changes(confidence)
    return pd.DataFrame(changes._asdict() | dated(fit.series.labels, *changes[:3]))


def _spans(labels: pd.Index, starts: Ints, stops: Ints) -> dict[str, Any]:
    """Return the bounds of stretches: as in a slice, and as the times of their ends."""
    first, last = (labels[rows].to_flat_index() for rows in (starts, stops - 1))
    return {"start": starts, "stop": stops, "start_time": first, "end_time": last}


def tabulate_segments(fit: Fit, segments: Segments) -> pd.DataFrame:
    """Return a row for each segment."""
    series = fit.series
    bounds = as_bounds(series.positions(fit.changepoints), len(series.raw))
    columns = _spans(series.labels, bounds[:-1], bounds[1:])
    for name, values in segments._asdict().items():
        columns |= with_limits(name, values)
    return pd.DataFrame(columns)


def with_limits(name: str, values: Floats) -> dict[str, Floats]:
    """Name the rows of an estimate, its lower limit and its upper one."""
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))


def tabulate_episodes(fit: Fit) -> pd.DataFrame:
    """Return a row for each episode."""
    starts, stops, peaks, excess = find_episodes(fit)
    columns = _spans(fit.series.labels, starts, stops)
    return pd.DataFrame(columns | {"peak": peaks, "excess": excess})


def tabulate_rows(fit: Fit) -> pd.DataFrame:
    """Return the parts of every row, in the units of X."""
    series, parts = fit.series, fit.parts
    values, level = series.given, parts.level
    outlier = np.zeros(len(level), dtype=np.bool_)
    outlier[fit.outliers] = True
    columns = {
        "value": values,
        "level": level,
        "trend": parts.trend,
        "season": parts.season,
        "residual": values - parts.mean,
        "adjusted": fit.adjusted(values, slice(None)),
        "outlier": outlier,
    }
    if fit.row_probabilities is not None:
        columns["probability"] = fit.row_probabilities
    if series.regressors is not None:
        columns["regressors"] = parts.regressors
    return pd.DataFrame(columns, index=series.index, copy=True)
