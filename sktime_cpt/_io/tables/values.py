"""Turns one column into floats, or says what is wrong with it."""

import datetime
import math
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sktime_cpt._io.tables.containers import check_length
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError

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
_COMPLEX = "Complex data not supported: pass X.real or abs(X), which are not complex."


class _NotANumberError(InputError, TypeError):
    """Bad input is a ValueError here, and this kind is a TypeError in scikit-learn."""


def one_column(X: Any) -> np.ndarray:
    if sparse.issparse(X):
        raise InputError("X is sparse, which is not supported: pass X.toarray().")
    if isinstance(X, Mapping):
        raise InputError("X is a mapping. For several series, use detect_many.")
    is_sequence = hasattr(X, "__len__") or hasattr(X, "__array__")
    is_scalar = isinstance(X, str | bytes) or getattr(X, "ndim", 1) == 0
    if not is_sequence or is_scalar or isinstance(X, Set):
        raise InputError(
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
        raise InputError(
            "X has rows of unequal length. For several series, use detect_many."
        ) from None
    _check_shape(array.shape)
    if isinstance(X, list | tuple) and array.dtype.kind in "US":
        array = np.array(X, dtype=object)  # so that the error names the real text
    return (array if np.ma.isMaskedArray(array) else np.asarray(array)).reshape(-1)


def _check_shape(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise InputError(f"X is empty (shape {shape}): pass a series of numbers.")
    if len(shape) > 2:
        raise InputError(
            f"X has {len(shape)} dimensions, but must be one series. For several "
            "series, use detect_many."
        )
    if len(shape) == 2 and shape[1] > 1:
        raise InputError(
            f"X has {shape[1]} columns (shape {shape}), but must be one series with "
            "time down the rows. Select one column and put any times in the index. If "
            "the others explain it, name it as the target of AutoDetector or "
            "PenalizedGA. For several series, use detect_many, or JointDetector for "
            "the events that they share."
        )


def as_floats(array: np.ndarray) -> Floats:
    """Return a float copy, with NaN for everything that marks a missing value."""
    kind = array.dtype.kind
    if kind == "c":
        raise InputError(_COMPLEX)
    if kind in "mM":
        raise InputError(_DATES_AS_VALUES)
    data = np.ma.getdata(array)
    masked = np.ma.getmask(array)
    if kind in "iu" and masked is np.ma.nomask:
        low, high = int(data.min()), int(data.max())
        if max(-low, high) > 2**53 and 0 < high - low < 2**30:
            raise InputError(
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
        raise InputError(
            f"X holds text, such as {value!r} at position {row}. Convert it to numbers "
            "with pandas.to_numeric, or set decimal= and na_values= in pandas.read_csv."
        )
    if isinstance(value, complex | np.complexfloating):
        raise InputError(_COMPLEX)
    if isinstance(value, _TIMES):
        raise InputError(_DATES_AS_VALUES)
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError) as error:
        message = f"X must hold numbers, but does not at position {row}: {error}"
        raise _NotANumberError(message) from None
