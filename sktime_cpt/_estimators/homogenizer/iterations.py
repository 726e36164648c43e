"""Detects each station's breaks and fits all of them, iteratively."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from sktime_cpt._estimators.homogenizer.anomalies import (
    seasonal_columns,
    seasons_of,
    without_outliers,
)
from sktime_cpt._estimators.homogenizer.history import with_documented
from sktime_cpt._estimators.homogenizer.joint import JointFit, References
from sktime_cpt._estimators.homogenizer.neighbours import reference_weights
from sktime_cpt._io.series import standardise
from sktime_cpt._io.times.clock import Clock
from sktime_cpt._search.penalties import BIC
from sktime_cpt._search.pilot_steps import pilot_steps
from sktime_cpt._utils.arrays import Flags, Floats, Ints
from sktime_cpt._utils.robust import FEWEST_VALUES

# Each iteration's penalty on a break in the joint fit, times ln N. The large ones go
# first, since a neighbour's break looks like a slight one of the station's own.
PENALTIES = (8.0, 4.0, 2.0, 1.5)
_DOCUMENTED = 4.0  # the squared z score that is enough at a documented date
_MOST_ROUNDS = 6  # of dropping breaks, in one iteration
_AT_ONCE = 50  # breaks closer than the record over this may be one event
_Detect: TypeAlias = Callable[[Floats], list[Ints]]


class Network(NamedTuple):
    """The result of the iterations."""

    references: References  # whose anomalies are without seasons and outliers
    fit: JointFit
    is_documented: Flags  # of each break, station by station
    free: JointFit  # in which no break is made to cancel
    copies: dict[int, int]  # the original of each station that is a copy


def find_breaks(
    values: Floats, clock: Clock, n_neighbors: int, detect: _Detect, history: list[Ints]
) -> Network:
    """Find the breaks in a table of [station, row].

    `detect` finds the breaks in each station's differences from its reference.
    """
    columns = seasonal_columns(values, clock)
    anomalies = values - seasons_of(values, columns)
    weights, copies = reference_weights(anomalies, n_neighbors)
    references = References(anomalies, weights)
    fit = JointFit(references, [np.empty(0, dtype=np.int64)] * len(values))

    free = fit
    for penalty in PENALTIES:
        # Records of different years disagree on the season, and that must not count.
        anomalies = anomalies - seasons_of(fit.residuals, columns) / 2
        references = References(anomalies, references.weights)
        references = without_outliers(references, fit.levels)
        found = detect(references.differences(fit.levels))
        # Cancelling also decides which breaks are found next. So the free fit makes
        # its own way from the start, with a quicker search.
        own = (
            found
            if free is fit
            else list(map(_quick_breaks, references.differences(free.levels)))
        )
        free = _pruned(references, own, history, penalty, cancels=False)[0]
        fit, is_documented = _pruned(references, found, history, penalty, cancels=True)
    return Network(references, fit, is_documented, free, copies)


def _quick_breaks(differences: Floats) -> Ints:
    """Return the steps that a pilot search finds under BIC."""
    rows = np.flatnonzero(~np.isnan(differences))
    if len(rows) < FEWEST_VALUES:
        return rows[:0]
    return rows[pilot_steps(standardise(differences[rows])[0], BIC())[0]]


def _pruned(
    references: References,
    found: list[Ints],
    history: list[Ints],
    penalty: float,
    *,
    cancels: bool,
) -> tuple[JointFit, Flags]:
    """Fit, and drop each station's weakest break until all exceed the penalty.

    Return the fit, and which of the breaks that are left are documented.
    """
    pairs = list(map(with_documented, found, history, references.covered))
    breaks = [rows for rows, _ in pairs]
    is_documented = np.concatenate([flags for _, flags in pairs])
    bars = penalty * np.log(np.maximum(references.covered.sum(axis=1), 2))
    bars = np.repeat(bars, [len(rows) for rows in breaks])
    bars[is_documented] = np.minimum(bars[is_documented], _DOCUMENTED)
    drift_weights = np.zeros(len(bars))
    if cancels:
        fit = JointFit(references, breaks)
        drift_weights = fit.drift_weights(_own_shifts(references, fit)) * ~is_documented
    for count in range(_MOST_ROUNDS + 1):
        fit = JointFit(references, breaks, drift_weights if cancels else None)
        squares = _own_shifts(references, fit) ** 2
        reductions = squares / (
            fit.own_variances() + 1e-18 * squares.max(initial=1e-200)
        )
        edges = np.cumsum([len(rows) for rows in breaks])[:-1]
        # Where either would do, a break that was only detected gives way to a date.
        ranks = reductions / bars - ((reductions < bars) & ~is_documented)
        kept = [~_is_weakest(own) for own in np.split(ranks, edges)]
        if (is_kept := np.concatenate(kept)).all() or count == _MOST_ROUNDS:
            break
        breaks = [rows[own] for rows, own in zip(breaks, kept, strict=True)]
        drift_weights, bars = drift_weights[is_kept], bars[is_kept]
        is_documented = is_documented[is_kept]
    return fit, is_documented


def _own_shifts(references: References, fit: JointFit) -> Floats:
    """Return the size of each shift, less any part that most stations share."""
    return np.minimum(np.abs(fit.shifts), np.abs(fit.shifts - _shared(references, fit)))


def _is_weakest(ratios: Floats) -> Flags:
    """Mark the breaks below their bars that are weaker than those on either side."""
    around = np.pad(ratios, 1, constant_values=math.inf)
    return (ratios < 1.0) & (ratios <= around[:-2]) & (ratios < around[2:])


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
