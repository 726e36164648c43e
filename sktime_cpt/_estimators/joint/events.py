"""Gathers the columns' changes into events, and says which columns each one moved."""

import itertools
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._estimators.joint.columns import Column, Move
from sktime_cpt._estimators.joint.scanning import decorrelated, faint_events, placed
from sktime_cpt._results.smallest_shift import SmallestShift
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.robust import ROUNDING, shows_in_values

_NAMED = 4.0  # plus 2 ln(columns): the squared z score at which a column has moved
_WIDER = 2.0  # times a change's own interval: among many, some miss their event


class Event(NamedTuple):
    """A row with its interval, and the columns that moved there."""

    position: int
    lower: int
    upper: int
    moves: dict[int, Move]
    evidence: float = 0.0  # half the sum of its sure changes' squared z scores


def find_events(
    columns: list[Column],
    length: int,
    smallest: SmallestShift | None,
    rng: np.random.Generator,
) -> list[Event]:
    """Return the events in order. Those of several columns are `length` rows apart.

    `smallest` is None for changes of spread.
    """
    events = _gathered(columns, length * (len(columns) > 1))
    if len(columns) < 2:
        return events
    scores = np.column_stack([column.scores for column in columns])
    apart, known = decorrelated(scores), [event.position for event in events]
    for index, stop in enumerate([*known[1:], len(scores)][: len(known)]):
        start = known[index - 1] if index else 0
        event = events[index]
        place = placed(apart, start, stop, event[:3], event.evidence)
        events[index], known[index] = Event(*place, *event[3:]), place[0]
    events += [Event(*place, {}) for place in faint_events(apart, known, length, rng)]
    events.sort(key=lambda event: event.position)
    edges = [0, *(event.position for event in events), len(scores)]
    counts = np.add.reduceat(~np.isnan(scores), edges[:-1], dtype=np.float64)
    means = np.add.reduceat(np.nan_to_num(scores), edges[:-1]) / np.maximum(counts, 1.0)
    with np.errstate(divide="ignore"):
        errors = np.sqrt(1.0 / counts[1:] + 1.0 / counts[:-1])
    bar = _NAMED + 2.0 * math.log(len(columns))
    is_moved = (np.diff(means, axis=0) / errors) ** 2 > bar
    # An event that is pinned on no series needs one whose shift may be large enough.
    is_large = [bool(event.moves) for event in events]
    for index, event in enumerate(events):
        is_named = is_moved[index] | ~is_moved[index].any()
        for number in np.flatnonzero(is_named).tolist():
            column, near = columns[number], np.s_[index : index + 2, number]
            bounds, error = edges[index : index + 3], errors[index, number]
            move = _faint_move(column, bounds, means[near], error, smallest)
            is_large[index] |= move is not None
            if move is not None and is_moved[index, number]:
                event.moves.setdefault(number, move)
    events = list(itertools.compress(events, is_large))
    return events if smallest is None else _as_shown(events, columns)


def _as_shown(events: list[Event], columns: list[Column]) -> list[Event]:
    """Name a series only if its values move that way at the event's own row."""
    kept = []
    for event in events:
        moves = {}
        for k, move in event.moves.items():
            before, after = np.split(columns[k].values, [event.position])
            if not move.effect or shows_in_values(before, after, move.effect):
                moves[k] = move
        kept += [event._replace(moves=moves)] * bool(moves or not event.moves)
    return kept


def _faint_move(
    column: Column,
    bounds: list[int],
    scores: Floats,
    error: float,
    smallest: SmallestShift | None,
) -> Move | None:
    """Turn the mean scores on the two sides of an event into the column's own units.

    A shift has to be large enough, and the values themselves have to go its way.
    """
    level, sides = column.levels[bounds[1]], column.unit * scores
    if smallest is None:
        before, after = level * np.maximum(1.0 + sides, ROUNDING)
        effect = math.log(after / before) if level else 0.0
        return Move(before, after, effect, column.unit * error, effect)
    values = column.values
    before, after = (level + sides).clip(np.nanmin(values), np.nanmax(values))
    shift, parts = after - before, np.split(values, bounds)[1:3]
    if abs(shift) <= smallest.at(before, is_log=False):
        return None
    if not shows_in_values(parts[0], parts[1], shift):
        return None
    return Move(before, after, shift, column.unit * error, shift, abs(before), "level")


def _gathered(columns: list[Column], length: int) -> list[Event]:
    """Take the changes by falling strength. Each joins an event, or begins one."""
    tables = [column.changes.assign(column=k) for k, column in enumerate(columns)]
    if not tables:
        return []
    changes = pd.concat(tables).sort_values("strength", ascending=False, kind="stable")
    groups: list[list[Any]] = []
    for change in changes.itertuples():
        near = [group for group in groups if _may_join(change, group, length)]
        if near:
            nearest = min(near, key=lambda one: abs(one[0].position - change.position))
            nearest.append(change)
        else:
            groups.append([change])
    events: dict[int, Event] = {}
    for group in _without_swings(groups) if len(columns) > 1 else groups:
        # The median of its changes, weighted by how surely each is placed.
        members = sorted(group, key=lambda change: change.position)
        weights = np.cumsum([1.0 / (one.upper - one.lower + 1) for one in members])
        middle = members[int(np.searchsorted(weights, weights[-1] / 2))]
        evidence = sum(one.strength for one in group) / 2
        event = Event(middle.position, middle.lower, middle.upper, {}, evidence)
        moves = events.setdefault(event.position, event).moves
        for one in group:
            moves.setdefault(
                one.column, Move._make(getattr(one, n) for n in Move._fields)
            )
    return [events[position] for position in sorted(events)]


def _without_swings(groups: list[list[Any]]) -> list[list[Any]]:
    """Drop a column's modest changes that no other shares, if it has several such.

    Slow swings under much measurement noise pass for steps in just that way.
    """
    is_lone = [len(group) == 1 and group[0].is_modest for group in groups]
    counts = Counter(group[0].column for group in itertools.compress(groups, is_lone))
    return [
        group
        for group, lone in zip(groups, is_lone, strict=True)
        if not lone or counts[group[0].column] == 1
    ]


def _may_join(change: Any, group: list[Any], length: int) -> bool:
    first = group[0]
    apart = abs(change.position - first.position)
    is_later = change.position > first.position
    if apart < length:
        return True
    early, late = (first, change) if is_later else (change, first)
    margin = (early.upper - early.position) + (late.position - late.lower)
    is_near = apart < _WIDER * margin + early.reach + late.reach + length
    return is_near and all(change.column != other.column for other in group)
