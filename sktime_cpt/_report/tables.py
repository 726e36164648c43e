"""The table of changes, and the table of rows."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._input.series import Observations
from sktime_cpt._likelihood.intervals import position_intervals, shift_errors
from sktime_cpt._report.findings import Findings

POSITIONS = ("position", "time", "position_lower", "position_upper")
COLUMNS = (
    *POSITIONS,
    "mean_before",
    "mean_after",
    "shift",
    "shift_lower",
    "shift_upper",
)
_ROUNDING = 1e-9  # of a shift: a smaller level before it is zero


def tabulate_positions(
    series: Observations, changes: Ints, intervals: Ints
) -> pd.DataFrame:
    """Return the rows, times and intervals of changes among the observed values."""
    positions = series.positions(changes)
    columns = [
        positions,
        series.labels[positions].to_flat_index(),
        # A change may lie anywhere in a gap that comes before its first value.
        series.positions(intervals[:, 0] - 1) + 1,
        series.positions(intervals[:, 1]),
    ]
    return pd.DataFrame(dict(zip(POSITIONS, columns, strict=True)))


def tabulate_changes(
    findings: Findings,
    intervals: Ints,
    errors: Floats,
    confidence: float,
    trend: Floats | float = 0.0,
) -> pd.DataFrame:
    """Return a row for each change, given its first and last plausible position.

    `trend` is added to the levels on both sides of each.
    """
    series, model = findings.series, findings.model
    positions = series.positions(model.changepoints)
    before = series.in_own_units(model.means[:-1] + trend)
    after = series.in_own_units(model.means[1:] + trend)
    margins = stdtrit(model.freedom, (1 + confidence) / 2) * errors
    shifts = np.diff(model.means) + np.outer([0, -1, 1], margins)
    shifts = series.units.difference(shifts)
    if series.is_log:
        shifts = before * np.expm1(shifts)
    local = before  # the level that the series had reached, on any slope
    if np.ndim(findings.parts.trend) and not np.ndim(trend):
        local = before + np.asarray(findings.parts.trend)[positions - 1]
    is_zero = np.abs(local) <= _ROUNDING * np.abs(shifts[0])
    relative = shifts[0] / np.where(is_zero, np.nan, np.abs(local))
    sizes = dict(zip(COLUMNS[len(POSITIONS) :], (before, after, *shifts), strict=True))
    table = tabulate_positions(series, model.changepoints, intervals)
    return table.assign(**sizes, relative_shift=relative)


def tabulate_levels(findings: Findings, confidence: float) -> pd.DataFrame:
    """Return the table of changes, with intervals that take their number as given."""
    intervals = position_intervals(findings.searched, confidence)
    errors = for_own_spread(findings, shift_errors(findings.model))
    return tabulate_changes(findings, intervals, errors, confidence)


def for_own_spread(findings: Findings, errors: Floats) -> Floats:
    """Correct shifts' errors for the two segments' spread and the values they kept."""
    model = findings.model
    if findings.baseline.spread is None or model.is_exact:
        return errors
    lengths, size = np.diff(model.bounds), len(model.residuals)
    lost = np.diff(np.searchsorted(findings.baseline.outliers, model.bounds))
    spreads = np.add.reduceat(findings.baseline.spread**2, model.bounds[:-1])
    spreads *= size / spreads.sum() / lengths * size / (size - lost.sum())
    own, even = spreads / np.maximum(lengths - lost, 1), 1.0 / lengths
    return np.asarray(errors * np.sqrt((own[1:] + own[:-1]) / (even[1:] + even[:-1])))


def tabulate_rows(findings: Findings) -> pd.DataFrame:
    """Return the parts of every row, in the units of X."""
    series, parts = findings.series, findings.parts
    values, level, last = series.given, parts.level, parts.level[-1]
    adjusted = values * (last / level) if series.is_log else values + (last - level)
    outlier = np.zeros(len(level), dtype=np.bool_)
    outlier[series.positions(findings.baseline.outliers)] = True
    columns = {
        "value": values,
        "level": level,
        "trend": parts.trend,
        "season": parts.season,
        "residual": values - parts.mean,
        "adjusted": adjusted,
        "outlier": outlier,
    }
    if "probability_" in findings.attributes:
        columns["probability"] = findings.attributes["probability_"]
    if series.regressors is not None:
        columns["regressors"] = parts.regressors
    return pd.DataFrame(columns, index=series.index, copy=True)
