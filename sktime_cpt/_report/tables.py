"""The table of changes, and the table of rows."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._likelihood.intervals import residual_freedom, shift_errors
from sktime_cpt._report.findings import Findings

COLUMNS = (
    "position",
    "time",
    "position_lower",
    "position_upper",
    "mean_before",
    "mean_after",
    "shift",
    "shift_lower",
    "shift_upper",
)


def tabulate_changes(
    findings: Findings, intervals: Ints, errors: Floats, confidence: float
) -> pd.DataFrame:
    """Return a row for each change, given its first and last plausible position."""
    series, model = findings.series, findings.model
    positions = series.positions(model.changepoints)
    levels, shifts = series.units.level(model.means), np.diff(model.means)
    quantile = stdtrit(residual_freedom(model), (1 + confidence) / 2)
    margins = quantile * errors
    columns = [
        positions,
        series.labels[positions].to_flat_index(),
        # A change may lie anywhere in a gap that comes before its first value.
        series.positions(intervals[:, 0] - 1) + 1,
        series.positions(intervals[:, 1]),
        levels[:-1],
        levels[1:],
        *series.units.difference(
            np.array([shifts, shifts - margins, shifts + margins])
        ),
    ]
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def shift_errors_of(findings: Findings) -> Floats:
    """Return the errors, for the two segments' spread and the values they kept."""
    model = findings.model
    errors = shift_errors(model) if len(model.changepoints) else np.empty(0)
    if findings.scale is None or model.is_exact:
        return errors
    lengths, size = np.diff(model.bounds), len(model.residuals)
    lost = np.diff(np.searchsorted(findings.outliers, model.bounds))
    spreads = np.add.reduceat(findings.scale**2, model.bounds[:-1])
    spreads *= size / spreads.sum() / lengths * size / (size - lost.sum())
    own, even = spreads / np.maximum(lengths - lost, 1), 1.0 / lengths
    return np.asarray(errors * np.sqrt((own[1:] + own[:-1]) / (even[1:] + even[:-1])))


def tabulate_rows(
    findings: Findings, level: Floats, trend: Floats | float, season: Floats | float
) -> pd.DataFrame:
    """Return the parts of every row, in the units of X."""
    series = findings.series
    outlier = np.zeros(len(level), dtype=np.bool_)
    outlier[series.positions(findings.outliers)] = True
    parts = {
        "value": series.raw,
        "level": level,
        "trend": trend,
        "season": season,
        "residual": series.raw - level - trend - season,
        "adjusted": series.raw + (level[-1] - level),
        "outlier": outlier,
    }
    return pd.DataFrame(parts, index=series.index, copy=True)
