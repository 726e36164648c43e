"""A season's cycle: where in it each row falls, and the shapes that it can take."""

import copy
import math
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._io.times.clock import DAY, WEEK
from sktime_cpt._likelihood.design import Term
from sktime_cpt._utils.arrays import Floats, Ints, segment_lengths
from sktime_cpt._utils.params import MAX_PERIOD

Period: TypeAlias = float | pd.Timedelta

_FINEST = 2**16  # places in a cycle, where times are irregular or the period is longer
_FREE_PERIOD = 24  # up to this whole period, each phase has a mean of its own
_MOST_HARMONICS = 60
_VALUES_A_HARMONIC = 6


class Cycle:
    """A period, laid over the rows. Its shapes are sines and cosines."""

    def __init__(
        self, period: Period, length: float, steps: np.ndarray, rows: Ints | None
    ) -> None:
        """`length` is the period in `steps`, and `rows` are those that are observed."""
        self.period, self.length, self.steps = period, length, steps
        is_counted = steps.dtype.kind == "i" and length <= _FINEST
        self.is_whole = is_counted and length == round(length)
        self._n_places = round(length) if self.is_whole else _FINEST
        self._observe(rows)
        # For each shorter season inside this one: its cycles in ours, and harmonics.
        self.inner: list[tuple[int, int | None]] = []

    def _observe(self, rows: Ints | None) -> None:
        places = self._places(self.steps if rows is None else self.steps[rows])
        self._seen = np.bincount(places, minlength=self._n_places) > 0
        self.n_phases = int(self._seen.sum())
        is_full = self.n_phases == self._n_places
        self.phases = places if is_full else (np.cumsum(self._seen) - 1)[places]

    def on(self, rows: Ints | None) -> "Cycle":
        """Return the same cycle, with other rows observed."""
        cycle = copy.copy(self)
        cycle._observe(rows)
        return cycle

    def _places(self, steps: np.ndarray) -> Ints:
        if not self.is_whole:
            steps = np.rint(steps / self.length % 1.0 * _FINEST)
        return steps.astype(np.int64, copy=False) % self._n_places

    def holds(self, other: "Cycle") -> int:
        """Return how many of a shorter cycle make up this one, or 0."""
        ratio = self.length / other.length
        same_clock = self.steps is other.steps
        return round(ratio) * (same_clock and math.isclose(ratio, round(ratio)))

    @property
    def allows_free_means(self) -> bool:
        """Whether each phase can have a mean of its own."""
        enough = len(self.phases) >= 2 * self.n_phases
        return self.is_whole and self.length <= MAX_PERIOD and enough

    @property
    def is_short(self) -> bool:
        """Whether free means are so few that they are always fitted."""
        return self.allows_free_means and self.length <= _FREE_PERIOD

    @property
    def most_harmonics(self) -> int:
        """The most harmonics that are tried."""
        by_period = math.ceil(min(self.length, self.n_phases + 1) / 2) - 1
        by_values = len(self.phases) // _VALUES_A_HARMONIC
        return max(min(by_period, by_values, _MOST_HARMONICS), 1)

    def waves(self, count: int, places: Ints | None = None) -> Floats:
        """Return `count` pairs of columns, by default at each phase.

        A harmonic that a shorter season already has is left as zeros.
        """
        waves = _harmonics(self._cycle_fractions(places), count)
        for ratio, harmonics in self.inner:
            waves[:, ratio - 1 : harmonics and ratio * harmonics : ratio] = 0.0
        return waves.view(np.float64)

    def _cycle_fractions(self, places: Ints | None) -> Floats:
        places = np.flatnonzero(self._seen) if places is None else places
        return places / self._n_places

    def term(self, harmonics: int | None) -> Term:
        """Return the term with this many harmonics, or with None, free means."""
        if harmonics is None:
            return Term(self.phases, None, self.n_phases)
        table = self.waves(harmonics)
        table = table[:, table.any(axis=0)] if self.inner else table
        table -= table.mean(axis=0)
        squares = np.linalg.eigvalsh(table.T @ table)
        # Orthogonal columns keep the solver quick where part of the cycle is unseen.
        if len(squares) and squares[0] <= 0.1 * squares[-1]:
            table, sizes, _ = np.linalg.svd(table, full_matrices=False)
            table = table[:, sizes > 1e-7 * sizes[0]] * math.sqrt(self.n_phases / 2)
        return Term(self.phases, table, self.n_phases)

    def curve(self, means: Floats, harmonics: int | None, steps: np.ndarray) -> Floats:
        """Return, at any steps, the season that has these means at the phases.

        It is NaN where nothing was observed, unless harmonics bridge the gap soberly.
        """
        table = np.full(self._n_places, np.nan)
        table[self._seen] = means
        places = self._places(steps)
        unseen = np.unique(places[~self._seen[places]])
        if harmonics is not None and len(unseen):
            known = np.c_[np.ones(self.n_phases), self.waves(harmonics)]
            weights = np.linalg.lstsq(known.T @ known, means @ known, rcond=1e-14)[0]
            bridge = weights[0] + self.waves(harmonics, unseen) @ weights[1:]
            is_sober = abs(bridge) <= 2 * abs(means).max()
            table[unseen] = np.where(is_sober, bridge, np.nan)
        return np.asarray(table[places])


class Weekdays(Cycle):
    """A week beside a day: a mean for each weekday, then a second day for weekends."""

    def __init__(self, week: Cycle, since_monday: float) -> None:
        vars(self).update(vars(week))
        self._start = since_monday / WEEK

    @property
    def most_harmonics(self) -> int:
        """The weekdays' three pairs of columns, and the harmonics of one day."""
        return min(super().most_harmonics, 3 + max(math.ceil(self.length / 14) - 1, 0))

    def waves(self, count: int, places: Ints | None = None) -> Floats:
        """Return six columns of weekdays, then the weekend's pairs."""
        days = (self._cycle_fractions(places) + self._start + 1e-9) % 1.0 * (WEEK / DAY)
        weekday, is_weekend = days.astype(np.int64), days >= 5
        # Saturday and Sunday come first, since they are the likeliest to differ.
        means = weekday[:, None] == np.array([5, 6, 0, 4, 1, 2])
        weekend = _harmonics(days, max(count - 3, 0)) * is_weekend[:, None]
        return np.hstack([means, weekend.view(np.float64)])[:, : 2 * count]


def _harmonics(fractions: Floats, count: int) -> np.ndarray:
    """Return exp(2 pi i k fractions) for k up to `count`, as complex numbers."""
    first = np.exp(2j * math.pi * fractions)
    return np.cumprod(np.repeat(first[:, None], count, axis=1), axis=1)


class Sizes(NamedTuple):
    """One shape, which each stretch of the rows has at a size of its own."""

    shape: Floats  # at each phase
    starts: Ints  # the row of X at which each stretch but the first begins


class Season(NamedTuple):
    """A cycle with its shape settled."""

    cycle: Cycle
    harmonics: int | None  # None for free means
    term: Term  # with `sizes`, it has a column for each stretch
    sizes: Sizes | None = None

    def read(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return a fit's means at the phases, and the factor on them at each row of X.

        The means are those of the stretch in which the season is largest.
        """
        if self.sizes is None:
            return self.term.by_phase(coefficients), np.ones(1)
        largest = coefficients[np.abs(coefficients).argmax()]
        lengths = segment_lengths(self.sizes.starts, len(self.cycle.steps))
        factors = np.repeat(coefficients / (largest or 1.0), lengths)
        return largest * self.sizes.shape, factors

    @classmethod
    def of(cls, cycle: Cycle, harmonics: int | None) -> "Season":
        """Return the season with this many harmonics."""
        return cls(cycle, harmonics, cycle.term(harmonics))


def nest(cycle: Cycle, seasons: list[Season]) -> Cycle:
    """Tell a cycle which shorter seasons lie inside it, and return it."""
    ratios = ((cycle.holds(one.cycle), one.harmonics) for one in seasons)
    cycle.inner = [pair for pair in ratios if pair[0] > 1]
    return cycle
