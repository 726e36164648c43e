"""Runs the sampler from Python, a batch at a time, so that Ctrl-C is heard."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints, as_bounds
from sktime_cpt._posterior import segments as at
from sktime_cpt._posterior.density import Target
from sktime_cpt._posterior.prior import LEAST_SIZE
from sktime_cpt._posterior.sampler import (
    ACCEPT,
    CHOICE,
    PER_EDIT,
    Proposals,
    Record,
    Walker,
    advance,
)

_EDITS_PER_CALL = 200_000


class State(NamedTuple):
    """A segmentation and a setting."""

    changes: Ints
    setting: Floats

    @property
    def shape(self) -> int:
        """FLAT, SLOPED or LINES."""
        return int(self.setting[at.SHAPE])


def make_state(
    shape: int,
    changes: Ints,
    variance: float,
    pacf: Floats,
    width: int,
    slope: float = 0.0,
) -> State:
    """Return a state with a middling shared size, and room for `width` AR terms."""
    setting = np.zeros(at.ANGLES + width)
    setting[: at.ANGLES] = (
        shape,
        math.log(variance) / 2,
        math.log(2 * LEAST_SIZE),
        slope,
    )
    setting[at.COMMON_SLOPE] += 1e-300 * (shape == at.SLOPED)
    setting[at.ANGLES :][: len(pacf)] = (
        np.arcsin(np.clip(pacf, -0.9999, 0.9999)) + 1e-300
    )
    return State(changes, setting)


def state_at(record: Record, sweep: int) -> State:
    """Return the state after a sweep."""
    changes = record.positions[sweep, : record.counts[sweep]]
    return State(changes.copy(), record.settings[sweep])


def join(records: list[Record]) -> Record:
    """Put records one after another."""
    if len(records) == 1:
        return records[0]
    return Record(*(np.concatenate(parts) for parts in zip(*records, strict=True)))


class Chain:
    """A sampler for one target."""

    def __init__(self, target: Target, rng: np.random.Generator, room: int) -> None:
        """`room` is the most changes that a state can hold."""
        self.target, self._rng, self._room = target, rng, room
        self.size, order = len(target.sums) - 1, len(target.products) - 1
        self._walker = Walker(
            np.zeros((2, room + 4, at.WIDTH)),
            np.zeros((2, at.ANGLES + order)),
            np.array([at.empty_heads(order)] * 2),
        )
        self.aim([])

    def aim(self, hints: list[Ints]) -> None:
        """Aim half of all births at these positions."""
        # The search cannot offer a segment as short as those at the ends may be.
        ends = np.arange(self.target.edge_length, self.target.min_length)[:4]
        offered = np.concatenate([[1], ends, self.size - ends, *hints])
        self._hints = offered.astype(np.int64).clip(1, self.size - 1)
        shares = np.bincount(self._hints, minlength=self.size) / len(self._hints)
        self._chances = 0.5 * shares + 0.5 / self.size

    def errors(self, setting: Floats) -> Floats:
        """Return the rough standard errors of a setting, where there is no change."""
        errors = np.full(len(setting), 1.0 / math.sqrt(self.size))
        errors[: at.ANGLES] = 0.0, errors[0] / math.sqrt(2.0), 0.3, 0.0
        if self.target.sums.shape[1] > at.TIME:
            gain = max(
                float(np.prod(1.0 - np.sin(setting[at.ANGLES :]))), 3.0 / self.size
            )
            span = self.target.sums[-2, at.TIME] - self.target.sums[0, at.TIME]
            deviation = math.exp(setting[at.LOG_SIGMA]) / gain
            errors[at.COMMON_SLOPE] = deviation * math.sqrt(12.0 / self.size) / span
        return errors

    def run(
        self,
        start: State,
        n_sweeps: int,
        n_edits: int,
        anchors: tuple[Floats, Ints] | None = None,
        *,
        keeps_count: bool = False,
        greedy: bool = False,
        scale: State | None = None,
    ) -> Record:
        """Sweep from `start`. A `greedy` run holds the setting, and goes only uphill.

        The setting's steps suit `scale`, by default the start.
        """
        width, records = len(start.setting), []
        anchors = anchors or (np.empty((0, 2, width)), np.empty(0, dtype=np.int64))
        steps = 1.2 * self.errors((scale or start).setting) / math.sqrt(width - 2)
        steps[at.LOG_SIZE] = 0.2
        aims = Proposals(self._hints, self._chances, steps, *anchors)
        batch = max(_EDITS_PER_CALL // max(n_edits, 1), 1)
        for first in range(0, n_sweeps, batch):
            size, rows = min(batch, n_sweeps - first), self._walker.rows[0]
            bounds = as_bounds(start.changes, self.size)
            rows[: len(bounds) - 1, at.START] = bounds[:-1]
            rows[: len(bounds) - 1, at.STOP] = bounds[1:]
            self._walker.settings[0] = start.setting
            edits = self._rng.random((size, n_edits, PER_EDIT))
            updates = self._rng.random((size, 3, 2 + anchors[0].shape[2]))
            if keeps_count:
                edits[..., CHOICE] = 1.0
            if greedy:
                edits[..., ACCEPT] = updates[..., 0] = 1.0
            record = Record(
                np.empty(size, dtype=np.int64),
                np.empty(size),
                np.empty((size, width)),
                np.zeros((size, self._room), dtype=np.int64),
                np.zeros((size, self._room)),
                np.zeros((size, self._room)),
            )
            count = len(start.changes)
            advance(self.target, self._walker, count, aims, edits, updates, record)
            records.append(record)
            start = state_at(record, size - 1)
        return join(records)

    def segments(self, count: int) -> Floats:
        """Return the rows of the state in which the last run ended."""
        return self._walker.rows[0, : count + 1].copy()
