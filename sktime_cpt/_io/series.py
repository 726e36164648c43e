"""Reads the input of every estimator: once, without changing it, and standardised."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._io.codes import describe_codes, find_codes
from sktime_cpt._io.tables.containers import as_one_series
from sktime_cpt._io.tables.frames import without_blanks
from sktime_cpt._io.tables.regressors import Regressors, read_regressors, split_target
from sktime_cpt._io.tables.values import as_floats, one_column
from sktime_cpt._io.times.axis import TimeAxis, check_sorted, counts_rows, read_axis
from sktime_cpt._utils.arrays import Floats, Ints, inner
from sktime_cpt._utils.checks import InputError, TooShortError, check_choice
from sktime_cpt._utils.warning import warn

_ALL_MISSING = "All {} values of X are missing: there is nothing to analyse."
_FLOAT_REACH = 1e9  # times the usual range: a value beyond it rounds the others away


class Units(NamedTuple):
    """How to undo the standardisation: (centre + scale * value) * 2 ** exponent."""

    centre: float
    scale: float
    exponent: int

    def level(self, values: Floats) -> Floats:
        """Convert levels to the units of X."""
        with np.errstate(over="ignore", under="ignore"):
            return np.ldexp(self.centre + self.scale * values, self.exponent)

    def standardised(self, levels: Floats) -> Floats:
        """Undo `level`."""
        with np.errstate(over="ignore", under="ignore"):
            return (np.ldexp(levels, -self.exponent) - self.centre) / self.scale

    def difference(self, values: Any, power: int = 1) -> Any:
        """Convert differences, or with `power=2` variances, to the units of X."""
        with np.errstate(over="ignore", under="ignore"):
            return np.ldexp(self.scale**power * values, power * self.exponent)

    @property
    def log_scale(self) -> float:
        """The logarithm of one standardised unit."""
        return math.log(self.scale) + self.exponent * math.log(2.0)


class Observations(NamedTuple):
    """One series, as given and as analysed."""

    given: Floats  # every row, with NaN in the gaps
    raw: Floats  # the same, or their logarithms
    labels: pd.Index  # the times as given
    axis: TimeAxis  # and as read
    index: pd.Index  # of X: the labels, unless they came from a column
    name: Any
    values: Floats  # the observed rows of `raw`, with mean 0 and variance 1 (or all 0)
    rows: Ints | None  # the row of each observed value, if there are gaps
    units: Units
    regressors: Regressors | None = None
    is_log: bool = False  # whether the logarithms are analysed

    def positions(self, observed: Ints) -> Ints:
        """Convert positions among the observed values to rows of X."""
        return observed.copy() if self.rows is None else self.rows[observed]

    def plausible_rows(self, intervals: Ints) -> tuple[Ints, Ints]:
        """Convert intervals of changes, as two columns, likewise.

        A change may lie anywhere in a gap that comes before its first value.
        """
        return self.positions(intervals[:, 0] - 1) + 1, self.positions(intervals[:, 1])

    def observed(self, per_row: np.ndarray) -> np.ndarray:
        """Keep the entries that belong to observed rows."""
        return per_row if self.rows is None else per_row[self.rows]

    def at_every_row(self, observed: Floats) -> Floats:
        """Undo `observed`, with NaN in the other rows."""
        every = np.full(len(self.raw), np.nan)
        every[slice(None) if self.rows is None else self.rows] = observed
        return every

    def in_own_units(self, levels: Floats) -> Floats:
        """Convert standardised levels to the units of X."""
        levels = self.units.level(levels)
        return np.exp(levels) if self.is_log else levels

    def equals(self, other: "Observations", *, in_time: bool) -> bool:
        """Compare two series' values and regressors, and if asked, their times."""
        tables = [s.regressors.columns if s.regressors else () for s in (self, other)]
        is_same = np.array_equal(self.given, other.given, equal_nan=True)
        is_same = is_same and (not in_time or self.labels.equals(other.labels))
        return is_same and np.array_equal(tables[0], tables[1], equal_nan=True)

    def within_precision(self) -> tuple[Floats, Units]:
        """Standardise so that a missing-value code of 1e36 leaves the rest a digit."""
        observed = self.observed(self.raw)
        sample = observed[:: len(observed) // 9_999 | 1]
        low, high = np.quantile(sample, [0.2, 0.8], method="nearest").tolist()
        reach = _FLOAT_REACH * (high - low)
        if not reach or low - reach <= observed.min() <= observed.max() <= high + reach:
            return self.values, self.units
        return standardise(np.clip(observed, low - reach, high + reach))

    def without(self, rows: Ints) -> "Observations":
        """Return the series with these rows of X left out too, as gaps are."""
        kept = np.setdiff1d(self.positions(np.arange(len(self.values))), rows)
        values, units = standardise(self.raw[kept])
        return self._replace(values=values, rows=kept, units=units)

    def logged(self) -> "Observations":
        """Return the logarithms of the series, all of whose values must be positive."""
        check_positive(self.at_every_row(self.observed(self.given)), self.labels)
        with np.errstate(invalid="ignore", divide="ignore"):  # in rows that are omitted
            raw = np.log(self.given)
        values, units = standardise(self.observed(raw))
        return self._replace(raw=raw, values=values, units=units, is_log=True)


def read_series(X: Any, nan_policy: Any, target: Any = None) -> Observations:
    """Check and standardise one series: `X`, or else its column `target`."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    others, table = None, X
    if target is None:
        table = without_blanks(X)
        X = as_one_series(table)
    else:
        table, X, others = split_target(X, target)
    column, name = one_column(X), None
    labels = pd.RangeIndex(len(column))
    if isinstance(X, pd.Series | pd.DataFrame):
        labels, name = X.index, X.name if isinstance(X, pd.Series) else X.columns[0]
    axis = read_axis(labels)
    check_sorted(labels, axis)
    _warn_of_interleaving(labels, axis)
    raw = as_floats(column)
    is_as_given = isinstance(table, pd.DataFrame) and len(table) == len(labels)
    index = table.index if is_as_given else labels
    usable = usable_rows(raw, "X", labels, nan_policy)
    regressors = None if others is None else read_regressors(others)
    if regressors is not None and not np.isfinite(regressors.columns).all():
        for source, values in zip(regressors.sources, regressors.columns, strict=True):
            is_there = usable_rows(
                values, f"The regressor {source!r}", labels, nan_policy
            )
            if 2 * np.sum(usable & is_there) < usable.sum():
                warn(
                    f"The regressor {source!r} is missing in most rows, which are left "
                    "out. If a blank means none, fill it with 0."
                )
            usable &= is_there
    if not usable.any():
        raise TooShortError(_ALL_MISSING.format(len(raw)))
    rows = None if usable.all() else np.flatnonzero(usable).astype(np.int64)
    values, units = standardise(raw if rows is None else raw[rows])
    return Observations(
        raw, raw, labels, axis, index, name, values, rows, units, regressors
    )


def without_codes(series: Observations, advice: str) -> Observations:
    """Turn codes such as -999 into gaps, and say so."""
    if not (is_code := find_codes(series.given)).any():
        return series
    warn(describe_codes("X", series.given[is_code]) + advice)
    given = np.where(is_code, np.nan, series.given)
    return series.without(np.flatnonzero(is_code))._replace(given=given, raw=given)


def read_weights(
    sample_weight: Any, series: Observations
) -> tuple[Observations, Floats]:
    """Return the series less its rows of no weight, and the weights of the others."""
    try:
        weights = as_floats(one_column(sample_weight))
    except InputError as error:
        raise InputError(
            f"sample_weight must be a number for each row: {error}"
        ) from None
    if len(weights) != len(series.raw):
        raise InputError(
            f"sample_weight has {len(weights)} entries for {len(series.raw)} rows of X."
        )
    used = series.observed(weights)
    if (is_bad := ~np.isfinite(used) | (used < 0)).any() or not used.any():
        row = int(series.positions(np.array([is_bad.argmax()]))[0])
        raise InputError(
            "sample_weight must be finite, at least zero, and not all zero; it is "
            f"{weights[row]} at {_place(series.labels, row)}."
        )
    series = series if used.all() else series.without(np.flatnonzero(weights == 0))
    return series, series.observed(weights) / used.max()


def _warn_of_interleaving(labels: pd.Index, axis: TimeAxis) -> None:
    times = axis.times
    if isinstance(labels, pd.MultiIndex) and times is not None and not times.is_unique:
        row = int(times.duplicated().argmax())
        warn(
            f"{labels[row - 1]} and {labels[row]} have the same time, and are read as "
            "one series. If X holds several, use detect_many."
        )


def trim_missing(X: Any) -> tuple[Any, int]:
    """Return X without the empty rows at its ends, and its first row.

    A table of several columns stays whole, for a detector with a target.
    """
    X = as_one_series(without_blanks(X))
    if len(getattr(X, "shape", ())) == 2 and X.shape[1] > 1:
        return X, 0
    raw = as_floats(one_column(X))
    present = np.flatnonzero(~np.isnan(raw))
    if not len(present):
        raise TooShortError(_ALL_MISSING.format(len(raw)))
    rows = slice(present[0], present[-1] + 1)
    if isinstance(X, pd.Series | pd.DataFrame):
        return pd.DataFrame(X).iloc[rows], int(present[0])
    return raw[rows, None], int(present[0])


def _place(labels: pd.Index, row: int) -> str:
    return f"position {row}" + ("" if counts_rows(labels) else f" ({labels[row]})")


def usable_rows(
    values: Floats, what: str, labels: pd.Index, nan_policy: str
) -> np.ndarray:
    """Mark the values that are present. Refuse infinity, and gaps unless allowed."""
    finite = np.isfinite(values)
    if finite.all():
        return finite
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"{what} contains infinity: {infinite.sum()} infinite values, the first at "
            f"{_place(labels, int(infinite.argmax()))}. Correct them, or replace them "
            'with NaN and set nan_policy="omit".'
        )
    if nan_policy == "raise":
        raise InputError(
            f"{what} has {np.sum(~finite)} missing values (NaN), the first at "
            f'{_place(labels, int(finite.argmin()))}. Set nan_policy="omit" to leave '
            "them out."
        )
    return finite


def check_positive(values: Floats, labels: pd.Index) -> None:
    """Refuse values that have no logarithm."""
    if (is_bad := values <= 0).any():
        row = int(is_bad.argmax())
        raise InputError(
            f"log=True needs positive values, but X has {values[row]:g} at "
            f"{_place(labels, row)}. Set log=False, or add a constant to X."
        )


def standardise(observed: Floats) -> tuple[Floats, Units]:
    """Return the values with mean 0 and variance 1, and the way back."""
    low, high = float(observed.min()), float(observed.max())
    exponent = math.frexp(max(-low, high))[1]  # exact, and keeps squares in range
    with np.errstate(under="ignore"):
        values = np.ldexp(observed, -exponent)
        if low == high:
            return np.zeros(len(values)), Units(float(values[0]), 1.0, exponent)
        centre = float(values.mean())
        values -= centre
        remainder = float(values.mean())  # matters when the offset dwarfs the spread
        values -= remainder
        scale = math.sqrt(inner(values, values) / len(values))
        values /= scale
    return values, Units(centre + remainder, scale, exponent)
