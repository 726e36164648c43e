"""Runs the sampler from Python, a batch at a time, so that Ctrl-C is heard."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._estimators.auto.sampler import proposals
from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.density import Target
from sktime_cpt._estimators.auto.sampler.metropolis import Record, Walker, advance
from sktime_cpt._estimators.auto.sampler.prior import LEAST_SIZE
from sktime_cpt._estimators.auto.sampler.segments import empty_filters
from sktime_cpt._likelihood.pieces import Outline
from sktime_cpt._utils.arrays import TINY, Floats, Ints

_EDITS_PER_CALL = 200_000
_FEWEST_SWEEPS, _STILL = 8, 0.02  # and the share of obvious changes that may yet move
_MOST_PACF = 0.99999  # of a start


class State(NamedTuple):
    """A segmentation and its parameters. Each change has a first and a last row."""

    firsts: Ints
    lasts: Ints
    kinds: Ints
    parameters: Floats

    @property
    def shape(self) -> int:
        """FLAT, SLOPED or LINES."""
        return int(self.parameters[at.SHAPE])

    @property
    def positions(self) -> Ints:
        """The row at which each change is half done."""
        return (self.firsts + self.lasts) // 2

    @property
    def pacf(self) -> Floats:
        """The noise's partial autocorrelations, without those that are left out."""
        angles = self.parameters[at.ANGLES :]
        return np.sin(angles[angles != 0.0])

    @property
    def key(self) -> tuple[int, int, int]:
        """What no two explanations that the chain leaps between may share."""
        return self.shape, len(self.firsts), len(self.pacf)

    def keep(self, chosen: np.ndarray) -> "State":
        """Return the state with only these changes."""
        firsts, lasts, kinds = (part[chosen] for part in self[:3])
        return State(firsts, lasts, kinds, self.parameters)

    def with_pacf(self, pacf: Floats) -> "State":
        """Return the state with other noise."""
        parameters = make_parameters(
            self.shape, 1.0, pacf, len(self.parameters) - at.ANGLES
        )
        parameters[: at.ANGLES] = self.parameters[: at.ANGLES]
        return self._replace(parameters=parameters)

    def outline(self) -> Outline:
        """Return the mean's shifts and bends."""
        shifts = self.kinds != at.OF_SLOPE
        bends = None if self.shape == at.FLAT else self.lasts[self.kinds != at.OF_LEVEL]
        return Outline(self.firsts[shifts], self.lasts[shifts], bends)


def make_parameters(
    shape: int, variance: float, pacf: Floats, order: int, slope: float = 0.0
) -> Floats:
    """Return parameters with a middling shared size, and room for `order` AR terms."""
    parameters = np.zeros(at.ANGLES + order)
    parameters[: at.LOG_SIZE] = shape, math.log(variance) / 2
    parameters[[at.LOG_SIZE, at.LIKENESS]] = math.log(2 * LEAST_SIZE), math.pi / 4
    # An exact zero would leave the slope or an AR term out of the model.
    parameters[at.COMMON_SLOPE] = (slope + TINY) * (shape == at.SLOPED)
    angles = np.arcsin(np.clip(pacf, -_MOST_PACF, _MOST_PACF))
    parameters[at.ANGLES :][: len(pacf)] = angles + TINY
    return parameters


def state_at(record: Record, sweep: int) -> State:
    """Return the state after a sweep."""
    changes = record.changes[sweep, : record.counts[sweep]]
    firsts, lasts, kinds = changes[:, [at.FIRST, at.START, at.KIND]].T.astype(np.int64)
    return State(firsts, lasts, kinds, record.parameters[sweep])


def join(records: list[Record]) -> Record:
    """Put records one after another."""
    if len(records) == 1:
        return records[0]
    return Record(*(np.concatenate(parts) for parts in zip(*records, strict=True)))


def _has_stood_still(before: State, after: State) -> bool:
    moved = len(np.setxor1d(before.firsts, after.firsts, assume_unique=True))
    return moved <= _STILL * len(after.firsts)


class Chain:
    """A sampler for one target."""

    def __init__(self, target: Target, rng: np.random.Generator, room: int) -> None:
        """`room` is the most changes that a state can hold."""
        self.target, self._rng, self._room = target, rng, room
        self.n_samples, order = len(target.sums) - 1, len(target.products) - 1
        self._walker = Walker(
            np.zeros((2, room + 4, at.WIDTH)),
            np.zeros((2, at.ANGLES + order)),
            np.array([empty_filters(order)] * 2),
        )
        self._span = float(target.sums[-2, at.TIME] - target.sums[0, at.TIME])
        values = target.sums[:-1, at.VALUE]
        self._unhinted = proposals.birth_chances(values, target.products)
        self.aim([])

    def aim(self, states: list[State]) -> None:
        """Aim half of all births at the changes of these states."""
        size = self.n_samples
        # The search cannot offer a segment as short as those at the ends may be.
        ends = np.arange(self.target.edge_length, self.target.min_length)[:4]
        offered = np.concatenate([[1], ends, size - ends, *(s.firsts for s in states)])
        hints = offered.astype(np.int64).clip(1, size - 1)
        hinted = np.bincount(hints, minlength=size) / len(hints)
        below = np.append(0.0, np.cumsum(hinted + self._unhinted))
        extras = np.zeros(size, dtype=np.int64)
        for state in states:
            np.maximum.at(extras, state.firsts, state.lasts - state.firsts)
        self._hints, self._aims = np.unique(hints), (below / below[-1], extras)

    def errors(self, parameters: Floats) -> Floats:
        """Approximate the parameters' standard errors, where there is no change."""
        size, angles = self.n_samples, parameters[at.ANGLES :].tolist()
        level_gain = max(math.prod(1.0 - math.sin(one) for one in angles), 3.0 / size)
        deviation, error = math.exp(parameters[at.LOG_SIGMA]) / level_gain, size**-0.5
        of_slope = deviation * math.sqrt(12.0) * error / self._span
        shared = [0.0, error / math.sqrt(2.0), 0.3, 0.3, of_slope]
        return np.array(shared + [error] * len(angles))

    def climb(self, state: State, n_sweeps: int) -> tuple[float, State]:
        """Improve a state's parameters, and return its log posterior with it."""
        _, totals, parameters, _ = self.run(state, n_sweeps, 0, greedy=True)
        return float(totals[-1]), state._replace(parameters=parameters[-1])

    def with_obvious_hints(self, state: State, log_odds: float) -> State:
        """Offer a change at each hint, and keep those whose log odds are this large.

        A short run draws few of the hints, so it could miss the most obvious of jumps.
        """
        hints, below = self._hints, self._aims[0]
        edits = np.zeros((1, len(hints), proposals.PER_EDIT))  # births, as hinted
        edits[..., proposals.PLACE] = (below[hints] + below[hints + 1]) / 2
        edits[..., proposals.ACCEPT] = math.exp(log_odds)
        updates = np.full((1, 3, 2 + len(state.parameters)), 0.5)  # steps of zero
        return state_at(self._sweep(state, self._proposals(state), edits, updates), 0)

    def sizes(self, state: State) -> Floats:
        """Return how large each change of a state looks."""
        changes = self.run(state, 1, 0, greedy=True).changes[0, : len(state.firsts)]
        return np.abs(changes[:, at.HEIGHT if state.shape == at.LINES else at.SHIFT])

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
        """Sweep from `start`. A `greedy` run goes only uphill.

        Among hundreds of changes it ends early, once they are so certain that they
        stand still. The parameters' steps suit `scale`, by default the start.
        """
        aims = self._proposals(scale or start, anchors)
        records: list[Record] = []
        work = n_edits + 3 * len(start.firsts) + 1  # an update weighs every segment
        batch = max(_EDITS_PER_CALL // work, 1)
        for done in range(0, n_sweeps, batch):
            before, start = start, state_at(records[-1], -1) if done else start
            if done >= _FEWEST_SWEEPS and _has_stood_still(before, start):
                break
            size = min(batch, n_sweeps - done)
            edits = self._rng.random((size, n_edits, proposals.PER_EDIT))
            updates = self._rng.random((size, 3, 2 + aims.anchors.shape[2]))
            if keeps_count:
                edits[..., proposals.CHOICE] *= 1.0 - proposals.NEARBY
                edits[..., proposals.CHOICE] += proposals.NEARBY
            if greedy:
                edits[..., proposals.ACCEPT] = updates[..., 0] = 1.0
            records.append(self._sweep(start, aims, edits, updates))
        return join(records)

    def _proposals(
        self, scale: State, anchors: tuple[Floats, Ints] | None = None
    ) -> proposals.Proposals:
        width = len(scale.parameters)
        anchors = anchors or (np.empty((0, 2, width)), np.empty(0, dtype=np.int64))
        n_moving = 2 + np.count_nonzero(scale.parameters[at.ANGLES :])
        steps = self.errors(scale.parameters) * (1.2 / math.sqrt(n_moving))
        steps[at.LOG_SIZE], steps[at.LIKENESS] = 0.2, 0.3
        return proposals.Proposals(*self._aims, steps, *anchors)

    def _sweep(
        self, start: State, aims: proposals.Proposals, edits: Floats, updates: Floats
    ) -> Record:
        """Make one sweep from `start` for each row of these uniform draws."""
        size, count, rows = len(edits), len(start.firsts), self._walker.rows[0]
        rows[1 : count + 1, at.FIRST] = rows[:count, at.STOP] = start.firsts
        rows[1 : count + 1, at.START] = start.lasts
        rows[count, at.STOP] = self.n_samples
        self._walker.parameters[0] = start.parameters
        changes = np.zeros((size, self._room, at.RECORDED))
        parameters = np.empty((size, len(start.parameters)))
        record = Record(np.empty(size, np.int64), np.empty(size), parameters, changes)
        advance(self.target, self._walker, count, aims, edits, updates, record)
        return record
