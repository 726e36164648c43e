"""Simple checks of a parameter, and the error that they raise."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


class InputError(ValueError):
    """The library refuses the user's data or settings, and says why.

    Any other error is the library's own, and must not be blamed on the data.
    """


class TooShortError(InputError):
    """The series has too few values so far, for these settings."""


def refuse(name: str, allowed: str, value: object) -> InputError:
    """Return the error for a bad parameter."""
    return InputError(f"{name} must be {allowed}; got {value!r}.")


def is_integer(value: object) -> bool:
    """Tell whether `value` is an integer, and not a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: object) -> bool:
    """Tell whether `value` is a real number, and not a boolean."""
    return isinstance(value, Real) and not isinstance(value, bool)


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` if it is an integer from `low` to `high`."""
    if is_integer(value) and low <= value and (high is None or value <= high):
        return int(value)
    span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise refuse(name, f"an integer {span}", value)


def check_number(
    name: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False
) -> float:
    """Return `value` if it is a finite number between `low` and `high`."""
    finite = is_number(value) and math.isfinite(value)
    if finite and (low <= value <= high if closed else low < value < high):
        return float(value)
    if high == math.inf:
        span = f"of at least {low}" if closed else f"above {low}"
    else:
        span = f"from {low} to {high}" if closed else f"above {low} and below {high}"
    raise refuse(name, f"a finite number {span}", value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise refuse(name, "one of " + ", ".join(map(repr, choices)), value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` if it is a boolean, or 0 or 1."""
    if isinstance(value, Integral | np.bool_) and value in (0, 1):
        return bool(value)
    raise refuse(name, "True or False", value)
