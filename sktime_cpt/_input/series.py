"""Reads the input of every estimator: once, without changing it, and standardised."""

import datetime
import math
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sktime_cpt._base.arrays import Floats, Ints, inner
from sktime_cpt._base.params import check_choice
from sktime_cpt._base.warning import warn
from sktime_cpt._input.containers import as_one_series, check_length
from sktime_cpt._input.times import TimeAxis, check_sorted, read_axis

_TIMES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    pd.Period,
    np.datetime64,
    np.timedelta64,
)
_DATES_AS_VALUES = (
    "X holds dates or durations as its values. Put them in the index, as in "
    "frame.set_index('time')['value'], or convert them to numbers."
)
_ALL_MISSING = "All {} values of X are missing: there is nothing to analyse."
_COMPLEX = "Complex data not supported: pass X.real or abs(X), which are not complex."


class _NotANumberError(ValueError, TypeError):
    """Bad input is a ValueError here, and this kind is a TypeError in scikit-learn."""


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


class Series(NamedTuple):
    """One series, as given and as analysed."""

    raw: Floats  # every row, with NaN in the gaps
    labels: pd.Index  # the times as given
    axis: TimeAxis  # and as read
    index: pd.Index  # of X: the labels, unless they came from a column
    name: Any
    values: Floats  # the observed rows, with mean 0 and variance 1 (or all 0)
    rows: Ints | None  # the row of each observed value, if there are gaps
    units: Units

    def positions(self, observed: Ints) -> Ints:
        """Convert positions among the observed values to rows of X."""
        return observed.copy() if self.rows is None else self.rows[observed]

    def tamed(self) -> Floats:
        """Return the values with any missing-value code brought near the rest."""
        observed = self.observed(self.raw)
        sample = observed[:: len(observed) // 9_999 | 1]
        low, high = np.quantile(sample, [0.2, 0.8], method="nearest").tolist()
        reach = 1e9 * (high - low)
        if not reach or low - reach <= observed.min() <= observed.max() <= high + reach:
            return self.values
        return standardise(np.clip(observed, low - reach, high + reach))[0]

    def observed(self, per_row: np.ndarray) -> np.ndarray:
        """Keep the entries that belong to observed rows."""
        return per_row if self.rows is None else per_row[self.rows]


def read_series(X: Any, nan_policy: Any) -> Series:
    """Check and standardise one series."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    given, X = X, as_one_series(X)
    column, name = _one_column(X), None
    labels = pd.RangeIndex(len(column))
    if isinstance(X, pd.Series | pd.DataFrame):
        labels, name = X.index, X.name if isinstance(X, pd.Series) else X.columns[0]
    axis = read_axis(labels)
    check_sorted(labels, axis)
    _warn_of_interleaving(labels, axis)
    raw, index = (
        _as_floats(column),
        given.index if isinstance(given, pd.DataFrame) else labels,
    )
    rows = None
    if not np.isfinite(raw).all():
        rows = _observed_rows(raw, labels, nan_policy)
    values, units = standardise(raw if rows is None else raw[rows])
    return Series(raw, labels, axis, index, name, values, rows, units)


def _warn_of_interleaving(labels: pd.Index, axis: TimeAxis) -> None:
    times = axis.times
    if isinstance(labels, pd.MultiIndex) and times is not None and not times.is_unique:
        row = int(times.duplicated().argmax())
        warn(
            f"{labels[row - 1]} and {labels[row]} have the same time, and are read as "
            "one series. If X holds several, use detect_many."
        )


def trim_missing(X: Any) -> tuple[Any, int]:
    """Return one column without the missing values at its ends, and its first row."""
    X = as_one_series(X)
    raw = _as_floats(_one_column(X))
    present = np.flatnonzero(~np.isnan(raw))
    if not len(present):
        raise ValueError(_ALL_MISSING.format(len(raw)))
    rows = slice(present[0], present[-1] + 1)
    if isinstance(X, pd.Series | pd.DataFrame):
        return pd.DataFrame(X).iloc[rows], int(present[0])
    return raw[rows, None], int(present[0])


def _one_column(X: Any) -> np.ndarray:
    if sparse.issparse(X):
        raise ValueError("X is sparse, which is not supported: pass X.toarray().")
    if isinstance(X, Mapping):
        raise ValueError("X is a mapping. For several series, use detect_many.")
    is_sequence = hasattr(X, "__len__") or hasattr(X, "__array__")
    if (
        not is_sequence
        or isinstance(X, str | bytes | Set)
        or getattr(X, "ndim", 1) == 0
    ):
        raise ValueError(
            "X must be one series: a list, array, Series or one-column DataFrame of "
            f"numbers; got {type(X).__name__}."
        )
    if hasattr(X, "__len__"):
        check_length(len(X))
    if isinstance(getattr(X, "shape", None), tuple):  # before a lazy array is loaded
        _check_shape(X.shape)
    if isinstance(X, pd.DataFrame):
        X = X.iloc[:, 0]
    try:
        array = np.asanyarray(X)
    except ValueError:
        raise ValueError(
            "X has rows of unequal length. For several series, use detect_many."
        ) from None
    _check_shape(array.shape)
    if isinstance(X, list | tuple) and array.dtype.kind in "US":
        array = np.array(X, dtype=object)  # so that the error names the real text
    return (
        array.reshape(-1) if np.ma.isMaskedArray(array) else np.asarray(array).ravel()
    )


def _check_shape(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise ValueError(f"X is empty (shape {shape}): pass a series of numbers.")
    if len(shape) > 2:
        raise ValueError(
            f"X has {len(shape)} dimensions, but must be one series. For several "
            "series, use detect_many."
        )
    if len(shape) == 2 and shape[1] > 1:
        raise ValueError(
            f"X has {shape[1]} columns (shape {shape}), but must be one series with "
            "time down the rows. Select one column and put any times in the index; "
            "for several series, use detect_many."
        )


def _as_floats(array: np.ndarray) -> Floats:
    """Return a float copy, with NaN for everything that marks a missing value."""
    kind = array.dtype.kind
    if kind == "c":
        raise ValueError(_COMPLEX)
    if kind in "mM":
        raise ValueError(_DATES_AS_VALUES)
    data = np.ma.getdata(array)
    masked = np.ma.getmask(array)
    if kind in "iu" and masked is np.ma.nomask:
        low, high = int(data.min()), int(data.max())
        if max(-low, high) > 2**53 and 0 < high - low < 2**30:
            raise ValueError(
                "X holds integers too large for floats to tell apart: pass X - X.min()."
            )
    if kind in "biuf":
        with np.errstate(over="ignore"):
            floats = data.astype(np.float64)
        if masked is not np.ma.nomask:
            floats[masked] = np.nan
        return floats
    objects = data.astype(object)
    floats = np.full(len(objects), np.nan)
    rows = np.flatnonzero(~(pd.isna(objects) | masked)).tolist()
    # One cell that is no number turns a whole column into text: name that one.
    texts = [row for row in rows if isinstance(objects[row], str)]
    numbers = pd.to_numeric(pd.Series(objects[texts], dtype=object), errors="coerce")
    culprits = [row for row, bad in zip(texts, numbers.isna(), strict=True) if bad]
    for row in culprits + rows:
        floats[row] = _as_float(objects[row], row)
    return floats


def _as_float(value: Any, row: int) -> float:
    if type(value) is float:
        return value
    if value is np.ma.masked:
        return math.nan
    if isinstance(value, str | bytes):
        raise ValueError(
            f"X holds text, such as {value!r} at position {row}. Convert it to numbers "
            "with pandas.to_numeric, or set decimal= and na_values= in pandas.read_csv."
        )
    if isinstance(value, complex | np.complexfloating):
        raise ValueError(_COMPLEX)
    if isinstance(value, _TIMES):
        raise ValueError(_DATES_AS_VALUES)
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError) as error:
        message = f"X must hold numbers, but does not at position {row}: {error}"
        raise _NotANumberError(message) from None


def _observed_rows(raw: Floats, labels: pd.Index, nan_policy: str) -> Ints:
    def first_of(flags: np.ndarray) -> str:
        row = int(flags.argmax())
        plain = labels.equals(pd.RangeIndex(len(raw)))
        return f"the first at position {row}" + ("" if plain else f" ({labels[row]})")

    infinite, missing = np.isinf(raw), np.isnan(raw)
    if infinite.any():
        raise ValueError(
            f"X contains infinity: {infinite.sum()} infinite values, "
            f"{first_of(infinite)}. Correct them, or replace them with NaN and set "
            'nan_policy="omit".'
        )
    if nan_policy == "raise":
        raise ValueError(
            f"X has {missing.sum()} missing values (NaN), {first_of(missing)}. "
            'Set nan_policy="omit" to leave them out.'
        )
    if missing.all():
        raise ValueError(_ALL_MISSING.format(len(raw)))
    return np.flatnonzero(~missing).astype(np.int64)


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
