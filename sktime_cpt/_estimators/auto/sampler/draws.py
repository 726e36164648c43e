"""Draws of the changes, and the probabilities and intervals that they give."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.metropolis import Record
from sktime_cpt._utils.arrays import Flags, Floats, Ints


class Draws(NamedTuple):
    """Every change of every draw."""

    owners: Ints  # the draw that each belongs to
    positions: Ints
    durations: Ints
    kinds: Ints
    shifts: Floats
    heights: Floats  # between lines, what a plot would show of each; else infinite
    n_draws: int

    @classmethod
    def of(cls, record: Record) -> "Draws":
        """Gather the changes of a run."""
        is_there = record.changes[..., at.START] > 0
        changes = record.changes[is_there].T
        firsts, lasts, kinds = changes[[at.FIRST, at.START, at.KIND]].astype(np.int64)
        places = (firsts + lasts) // 2, lasts - firsts + 1
        sizes = changes[at.SHIFT], changes[at.HEIGHT]
        return cls(np.nonzero(is_there)[0], *places, kinds, *sizes, len(record.counts))

    def keep(self, chosen: Flags) -> "Draws":
        """Return the same draws with only these changes."""
        return Draws._make([*(part[chosen] for part in self[:-1]), self.n_draws])  # type: ignore[index]

    def by_count(self) -> Floats:
        """Return the probability of each number of changes, from zero up."""
        counts = np.bincount(self.owners, minlength=self.n_draws)
        return np.bincount(counts) / self.n_draws

    def matches(self, changes: Ints) -> list[Ints]:
        """List for each change its nearest in each draw, unless that is another's."""
        if not len(changes):
            return []
        cells = np.searchsorted((changes[1:] + changes[:-1]) / 2, self.positions)
        # A rank orders by distance first, and its remainder gives back the row.
        count, none = len(cells), np.iinfo(np.int64).max
        ranks = np.abs(self.positions - changes[cells]) * count + np.arange(count)
        nearest = np.full(len(changes) * self.n_draws, none)
        np.minimum.at(nearest, cells * self.n_draws + self.owners, ranks)
        return [own[own < none] % count for own in nearest.reshape(len(changes), -1)]

    def describe(
        self, changes: Ints, confidence: float = 0.95
    ) -> tuple[Ints, Floats, Floats]:
        """Return each change's interval, its probability, and its shift's variance.

        The interval is central among the draws that have such a change, and the
        probability is that of a change inside it. The variance is between draws.
        """
        intervals = np.repeat(changes[:, None], 2, axis=1)
        probabilities, variances = np.zeros((2, len(changes)))
        for index, rows in enumerate(self.matches(changes)):
            if len(rows):
                places = np.sort(self.positions[rows])
                cut = int(len(places) * (1.0 - confidence) / 2)
                low = min(places[cut], changes[index])
                high = max(places[-1 - cut], changes[index])
                inside = np.count_nonzero((low <= places) & (places <= high))
                intervals[index] = low, high
                probabilities[index] = inside / self.n_draws
                variances[index] = self.shifts[rows].var()
        return intervals, probabilities, variances
