"""The library's stated limits, and the parameters that need their own checks."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn.utils import check_random_state

from sktime_cpt._utils.checks import TooShortError, is_integer, is_number, refuse
from sktime_cpt._utils.warning import warn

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


def check_order(order: Any, n_samples: int) -> Order | None:
    """Return the order of the noise, or None for "auto", if the series allows it."""
    checked = None
    if not (isinstance(order, str) and order == "auto"):
        terms = order if isinstance(order, tuple | list) else (order, 0)
        is_valid = [is_integer(term) and 0 <= term <= MAX_ORDER for term in terms]
        if is_valid != [True, True]:
            allowed = f"'auto', an integer p or a pair (p, q), from 0 to {MAX_ORDER}"
            raise refuse("order", allowed, order)
        checked = Order(int(terms[0]), int(terms[1]))
    elif n_samples < Order(1).min_samples:  # too few values for a noise model
        checked = Order(0)
    needed = (checked or Order(1)).min_samples
    if n_samples < needed:
        raise TooShortError(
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
    is_seed = is_integer(random_state) and random_state >= 0
    if is_seed or isinstance(random_state, np.random.Generator):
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
