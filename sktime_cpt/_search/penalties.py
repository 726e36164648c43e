"""Penalties on a set of changepoints, on the -2 log L scale."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sktime_cpt._utils.arrays import Floats, Ints, as_bounds
from sktime_cpt._utils.checks import (
    InputError,
    check_integer,
    check_number,
    is_number,
    refuse,
)
from sktime_cpt._utils.compiling import kernel
from sktime_cpt._utils.labels import check_changepoints

PenaltyFunction: TypeAlias = Callable[[Ints, int], float]


class Penalty(BaseEstimator, ABC):
    """Base class of penalties: a subclass defines `evaluate`.

    Calling a penalty with ``(changepoints, n_samples)`` gives `evaluate` times
    `weight`.

    Parameters
    ----------
    weight : float, default=1.0
        Multiplies the penalty. A larger weight gives fewer changes.

    Examples
    --------
    >>> from sktime_cpt import Penalty
    >>> class Flat(Penalty):
    ...     def evaluate(self, changepoints, n_samples):
    ...         return 10.0 * len(changepoints)
    >>> Flat(weight=1.5)([20, 50], 100)
    30.0
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = weight

    def __call__(self, changepoints: ArrayLike, n_samples: int) -> float:
        """Return the weighted penalty of `changepoints` in a series of `n_samples`."""
        positions = check_changepoints("changepoints", changepoints, n_samples)
        return self._weighted(positions, n_samples)

    def evaluate(self, changepoints: Ints, n_samples: int) -> float:
        """Compute the penalty before weighting, on the -2 log L scale.

        Parameters
        ----------
        changepoints : ndarray of int
            Sorted positions, possibly none.
        n_samples : int
            Length of the series.

        Returns
        -------
        float
            The penalty. Infinity forbids these changepoints.
        """
        raise InputError(
            f"The penalty {type(self).__name__} must define "
            "evaluate(self, changepoints, n_samples)."
        )

    def _checked_weight(self) -> float:
        # A subclass with parameters of its own need not have a weight.
        return check_number("weight", getattr(self, "weight", 1.0), 0, closed=True)

    def _weighted(self, changepoints: Ints, n_samples: int) -> float:
        value = check_penalty_value(self.evaluate(changepoints, n_samples))
        return value if value == math.inf else self._checked_weight() * value


@kernel
def spacing_cost(
    bounds: Ints, n_segments: int, n_samples: int, weights: tuple[float, float]
) -> float:
    """Return weights[0] * sum(ln n_i) + weights[1] * sum(ln tau_i, i >= 2).

    `bounds` may be any run of consecutive segments of the series.
    """
    total = 0.0
    for segment in range(n_segments):
        start, stop = bounds[segment], bounds[segment + 1]
        if weights[0] != 0.0:
            total += weights[0] * math.log(stop - start)
        if weights[1] != 0.0 and start > 0 and stop < n_samples:
            total += weights[1] * math.log(stop)
    return total


class SeparablePenalty(Penalty):
    """A term for the number of changes, plus `spacing_cost`."""

    _spacing = (0.0, 0.0)

    @abstractmethod
    def _count_cost(self, counts: Ints, n_samples: int) -> Floats:
        """Return the term that depends on the number of changes alone."""

    def evaluate(self, changepoints: Ints, n_samples: int) -> float:
        """Compute the penalty before weighting; see `Penalty.evaluate`."""
        count = len(changepoints)
        bounds = as_bounds(changepoints, n_samples)
        spacing = spacing_cost(bounds, count + 1, n_samples, self._spacing)
        return float(self._count_cost(np.array([count]), n_samples)[0] + spacing)


class AIC(SeparablePenalty):
    """Akaike's penalty, ``2 (2m + 3)`` for m changes. It finds far too many.

    Parameters
    ----------
    weight : float, default=1.0
        Multiplies the penalty.

    Examples
    --------
    >>> from sktime_cpt import AIC
    >>> AIC()([20, 50], 100)
    14.0
    """

    def _count_cost(self, counts: Ints, n_samples: int) -> Floats:
        return 2.0 * (2.0 * counts + 3.0)


class BIC(SeparablePenalty):
    """Schwarz's penalty, ``(2m + 2) ln N`` for m changes.

    Parameters
    ----------
    weight : float, default=1.0
        Multiplies the penalty.

    Examples
    --------
    >>> from sktime_cpt import BIC
    >>> round(BIC()([20, 50], 100), 2)
    27.63
    """

    def _count_cost(self, counts: Ints, n_samples: int) -> Floats:
        return (2.0 * counts + 2.0) * math.log(n_samples)


class MBIC(SeparablePenalty):
    """The modified BIC, ``3m ln N + sum(ln(n_i / N))`` for segment lengths n_i.

    Parameters
    ----------
    weight : float, default=1.0
        Multiplies the penalty.

    Examples
    --------
    >>> from sktime_cpt import MBIC
    >>> round(MBIC()([20, 50], 100), 2)
    24.12
    """

    _spacing = (1.0, 0.0)

    def _count_cost(self, counts: Ints, n_samples: int) -> Floats:
        # The m + 1 segments each take ln N from 3m ln N.
        return (2.0 * counts - 1.0) * math.log(n_samples)


class MDL(SeparablePenalty):
    """Minimum description length, ``2 ln m + sum(ln n_i) + 2 sum(ln tau_i)``.

    The last sum leaves out the first changepoint. With no change the penalty is 0.

    Parameters
    ----------
    weight : float, default=1.0
        Multiplies the penalty.

    Examples
    --------
    >>> from sktime_cpt import MDL
    >>> round(MDL()([20, 50], 100), 2)
    19.52
    """

    _spacing = (1.0, 2.0)

    def _count_cost(self, counts: Ints, n_samples: int) -> Floats:
        # With no change, -ln N cancels the spacing cost of the one segment.
        logs = 2.0 * np.log(np.maximum(counts, 1))
        return np.where(counts > 0, logs, -math.log(n_samples))


class FixedCount(SeparablePenalty):
    """Ask for an exact number of changes: 0 for that number, else infinity.

    Parameters
    ----------
    n_changepoints : int
        The number of changes to find.

    Examples
    --------
    >>> from sktime_cpt import FixedCount
    >>> FixedCount(2)([20, 50], 100), FixedCount(2)([20], 100)
    (0.0, inf)
    """

    def __init__(self, n_changepoints: int) -> None:
        self.n_changepoints = n_changepoints

    def _count_cost(self, counts: Ints, n_samples: int) -> Floats:
        wanted = check_integer("n_changepoints", self.n_changepoints, 0)
        return np.where(counts == wanted, 0.0, np.inf)


class PerChange(SeparablePenalty):
    """What a number stands for as a penalty: the same `cost` for each change."""

    def __init__(self, cost: float, weight: float = 1.0) -> None:
        self.cost = cost
        self.weight = weight

    def _count_cost(self, counts: Ints, n_samples: int) -> Floats:
        return np.multiply(counts, self.cost, dtype=np.float64)


class Weighted(Penalty):
    """Gives a weight to a callable that has none of its own."""

    def __init__(self, penalty: PenaltyFunction, weight: float = 1.0) -> None:
        self.penalty = penalty
        self.weight = weight

    def evaluate(self, changepoints: Ints, n_samples: int) -> float:
        """Call the penalty; see `Penalty.evaluate`."""
        return self.penalty(changepoints, n_samples)


_NAMED = {"aic": AIC, "bic": BIC, "mbic": MBIC, "mdl": MDL}


def check_penalty(penalty: Any) -> PenaltyFunction:
    """Return the penalty that a name, a number or a callable stands for."""
    if isinstance(penalty, str) and penalty.lower() in _NAMED:
        return _NAMED[penalty.lower()]()  # type: ignore[abstract]
    if is_number(penalty):
        return PerChange(check_number("penalty", penalty, 0, closed=True))
    if isinstance(penalty, Penalty):
        penalty._checked_weight()
    if callable(penalty) and not isinstance(penalty, type):
        return penalty
    allowed = (
        "'aic', 'bic', 'mbic', 'mdl', a number (the cost of each change), a Penalty "
        "such as BIC(weight=2), or a callable (changepoints, n_samples) -> float"
    )
    raise refuse("penalty", allowed, penalty)


def with_a_weight(penalty: Any) -> Penalty:
    """Return the same penalty as an object whose `weight` multiplies it."""
    penalty = check_penalty(penalty)
    if isinstance(penalty, FixedCount):
        raise refuse("penalty", "one that a weight can change", penalty)
    is_ours = type(penalty).__call__ is Penalty.__call__
    if isinstance(penalty, Penalty) and is_ours and "weight" in penalty.get_params():
        return penalty
    return Weighted(penalty)


def at_weight(penalty: Any, weight: float) -> Penalty:
    """Return a copy of a penalty with this weight, in the place of any of its own."""
    weighted = copy.copy(with_a_weight(penalty))
    weighted.weight = weight
    return weighted


def check_penalty_value(value: Any) -> float:
    """Return what a penalty gave, if it is a number or plus infinity."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if (isinstance(value, float) or is_number(value)) and value > -math.inf:
        return float(value)
    raise InputError(
        f"The penalty returned {value!r}. It must return one real number, or inf "
        "to forbid the changepoints, and never NaN or -inf."
    )
