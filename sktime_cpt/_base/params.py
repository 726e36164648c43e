"""Checks of parameters, and the library's stated limits."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn.utils import check_random_state

from sktime_cpt._base.warning import warn

MAX_SAMPLES = 100_000_000
MAX_ORDER = 50
MAX_PERIOD = 2_000
MAX_INTERVALS = 1_000_000
MAX_POPULATION = 10_000
_QUICK_ARMA = 5  # terms: up to here a fit of 500 values takes about a second

OrderLike: TypeAlias = int | tuple[int, int] | str
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


class Order(NamedTuple):
    """The numbers of autoregressive and moving-average terms."""

    ar: int
    ma: int = 0

    @property
    def public(self) -> int | tuple[int, int]:
        """The order as a user writes it."""
        return (self.ar, self.ma) if self.ma else self.ar

    @property
    def min_samples(self) -> int:
        """The length of the shortest series that such a model can be fitted to."""
        return 2 * (self.ar + self.ma) + 2


def refuse(name: str, allowed: str, value: object) -> ValueError:
    """Return the error for a bad parameter."""
    return ValueError(f"{name} must be {allowed}; got {value!r}.")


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


def check_order(order: Any, n_samples: int) -> Order | None:
    """Return the order of the noise, or None for "auto", if the series allows it."""
    checked = None
    if not (isinstance(order, str) and order == "auto"):
        terms = order if isinstance(order, tuple | list) else (order, 0)
        if len(terms) != 2 or not all(
            is_integer(term) and 0 <= term <= MAX_ORDER for term in terms
        ):
            allowed = f"'auto', an integer p or a pair (p, q), from 0 to {MAX_ORDER}"
            raise refuse("order", allowed, order)
        checked = Order(int(terms[0]), int(terms[1]))
    elif n_samples < Order(1).min_samples:  # too few values for a noise model
        checked = Order(0)
    needed = (checked or Order(1)).min_samples
    if n_samples < needed:
        raise ValueError(
            f"X is too short for order={order!r}: it has {n_samples} samples "
            f"(n_samples={n_samples}) and at least {needed} are needed."
        )
    if checked and checked.ma and sum(checked) > _QUICK_ARMA:
        warn(
            f"order={order!r} will be slow: ARMA noise with {sum(checked)} terms takes "
            f"{'seconds' if sum(checked) <= 12 else 'minutes or hours'} to fit. An AR "
            f"order such as order={min(sum(checked), MAX_ORDER)} is far quicker.",
        )
    return checked


def check_seed(random_state: Any) -> np.random.Generator:
    """Return a generator. One that the user supplied is drawn from, as usual."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        # As in scikit-learn, None stands for the state that `np.random.seed` sets.
        source = check_random_state(random_state)
        return np.random.default_rng(source.randint(2**31 - 1))
    if isinstance(random_state, np.random.Generator) or (
        is_integer(random_state) and random_state >= 0
    ):
        return np.random.default_rng(random_state)
    allowed = "None, an integer of at least 0, or a NumPy Generator or RandomState"
    raise refuse("random_state", allowed, random_state)


def check_crop(crop: Any) -> tuple[float, float] | None:
    """Return the first and last fraction of the series in which a change may lie."""
    if crop is None:
        return None
    pair = (crop, 1 - crop) if is_number(crop) else crop
    is_pair = isinstance(pair, tuple | list) and len(pair) == 2
    if is_pair and all(map(is_number, pair)) and 0 < pair[0] < pair[1] < 1:
        return float(pair[0]), float(pair[1])
    allowed = "None, a fraction between 0 and 0.5, or a pair with 0 < low < high < 1"
    raise refuse("crop", allowed, crop)
