"""Detects each station's breaks and fits all of them, by turns."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._input.clock import Clock
from sktime_cpt._network.anomalies import seasonal_columns, seasons_of, without_outliers
from sktime_cpt._network.joint import JointFit, References
from sktime_cpt._network.neighbours import reference_weights

# In each turn, what a break has to gain in the joint fit, times ln N. The large ones go
# first, since a neighbour's break looks like a slight one of the station's own.
PRICES = (8.0, 4.0, 2.0, 1.5)
_MOST_ROUNDS = 6  # of dropping breaks, in one turn
_AT_ONCE = 50  # breaks closer than the record over this may be one event
_Detect: TypeAlias = Callable[[Floats], list[Ints]]


class Network(NamedTuple):
    """The result of the turns."""

    references: References
    fit: JointFit
    copies: dict[int, int]  # the original of each station that is a copy
    anomalies: Floats  # the values less their seasons, with any outliers


def find_breaks(
    values: Floats, clock: Clock, n_neighbors: int, detect: _Detect
) -> Network:
    """Find the breaks in a table of [station, row].

    `detect` finds the breaks in each station's differences from its reference.
    """
    columns = seasonal_columns(values, clock)
    anomalies = values - seasons_of(values, columns)
    weights, copies = reference_weights(anomalies, n_neighbors)
    references = References(anomalies, weights)
    fit = JointFit(references, [np.empty(0, dtype=np.int64)] * len(values))
    for price in PRICES:
        # Records of different years disagree on the season, and that must not count.
        anomalies = anomalies - seasons_of(fit.residuals, columns) / 2
        references = References(anomalies, references.weights)
        references = without_outliers(references, fit.levels)
        found = detect(references.differences(fit.levels))
        fit = _repaying(references, found, price)
    return Network(references, fit, copies, anomalies)


def _repaying(references: References, breaks: list[Ints], price: float) -> JointFit:
    """Fit, and drop each station's weakest break until all repay the price."""
    bars = price * np.log(np.maximum(references.covered.sum(axis=1), 1))
    fit = JointFit(references, breaks)
    doubts = fit.doubts(_own_shifts(references, fit))
    for _ in range(_MOST_ROUNDS):
        fit = JointFit(references, breaks, doubts)
        squares = _own_shifts(references, fit) ** 2
        gains = squares / (fit.own_variances() + 1e-18 * squares.max(initial=1e-200))
        edges = np.cumsum([len(rows) for rows in breaks])[:-1]
        weak = list(map(_weakest, np.split(gains, edges), bars))
        if not any(map(len, weak)):
            return fit
        breaks = list(map(np.delete, breaks, weak))
        doubts = np.concatenate(list(map(np.delete, np.split(doubts, edges), weak)))
    return JointFit(references, breaks, doubts)


def _own_shifts(references: References, fit: JointFit) -> Floats:
    """Return the size of each shift, less any part that most stations share."""
    return np.minimum(np.abs(fit.shifts), np.abs(fit.shifts - _shared(references, fit)))


def _weakest(gains: Floats, bar: float) -> Ints:
    """Return the breaks below the bar that are weaker than those on either side."""
    around = np.pad(gains, 1, constant_values=math.inf)
    return np.flatnonzero((gains < bar) & (gains <= around[:-2]) & (gains < around[2:]))


def _shared(references: References, fit: JointFit) -> Floats:
    """Return, at each break, the shift that more than half of the stations make.

    That is the climate's. Without this, a few stations that move together could stay
    put, while all the others broke the opposite way.
    """
    n_rows = fit.levels.shape[1]
    reach, shared = n_rows // _AT_ONCE + 1, {}
    rows = np.concatenate(fit.breaks).tolist()
    is_witness = references.weights.sum(axis=0) > 0  # as a copy is not
    for row in set(rows):
        low, high = max(row - reach, 0), min(row + reach, n_rows) - 1
        is_active = references.covered[:, low : high + 1].any(axis=1)
        is_active &= is_witness | ~(is_active & is_witness).any()
        moves = np.sort((fit.levels[:, high] - fit.levels[:, low])[is_active])
        shared[row] = np.clip(0.0, moves[(len(moves) - 1) // 2], moves[len(moves) // 2])
    return np.array([shared[row] for row in rows])
