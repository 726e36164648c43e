"""Draws of the changes, and the probabilities and intervals that they give."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints


class Draws(NamedTuple):
    """Every change of every draw."""

    n_draws: int
    owners: Ints  # the draw that each belongs to
    positions: Ints
    shifts: Floats
    kinds: Ints

    @classmethod
    def certain(cls, changes: Ints) -> "Draws":
        """Return one draw."""
        return cls(
            1,
            np.zeros_like(changes),
            changes,
            np.zeros(len(changes)),
            np.zeros_like(changes),
        )

    def by_position(self, size: int) -> Floats:
        """Return the probability of a change at each position."""
        return np.bincount(self.positions, minlength=size) / self.n_draws

    def by_count(self) -> Floats:
        """Return the probability of each number of changes, from zero up."""
        counts = np.bincount(self.owners, minlength=self.n_draws)
        return np.bincount(counts) / self.n_draws

    def _matches(self, changes: Ints) -> list[Ints]:
        """List for each change its nearest in each draw, unless that is another's."""
        cells = np.searchsorted((changes[1:] + changes[:-1]) / 2, self.positions)
        keys = cells * self.n_draws + self.owners
        ranked = np.lexsort((np.abs(self.positions - changes[cells]), keys))
        nearest = ranked[np.diff(keys[ranked], prepend=-1) > 0]
        return np.split(
            nearest, np.searchsorted(cells[nearest], np.arange(1, len(changes)))
        )

    def usual_kinds(self, changes: Ints) -> tuple[Ints, Ints]:
        """Return each change's commonest kind, and its median position as that kind."""
        kinds, middles = np.zeros_like(changes), changes.copy()
        for index, rows in enumerate(self._matches(changes)):
            if len(rows):
                kinds[index] = np.bincount(self.kinds[rows]).argmax()
                places = self.positions[rows[self.kinds[rows] == kinds[index]]]
                middles[index] = np.sort(places)[len(places) // 2]
        return kinds, middles

    def describe(self, changes: Ints, confidence: float) -> tuple[Ints, Floats, Floats]:
        """Return each change's interval, its probability, and its shift's variance.

        The interval is central among the draws that have such a change, and the
        probability is that of a change inside it. The variance is between draws.
        """
        intervals = np.repeat(changes[:, None], 2, axis=1)
        probabilities, variances = np.zeros((2, len(changes)))
        for index, rows in enumerate(self._matches(changes) if len(changes) else []):
            if len(rows):
                places = np.sort(self.positions[rows])
                cut = int(len(places) * (1.0 - confidence) / 2)
                low = min(places[cut], changes[index])
                high = max(places[-1 - cut], changes[index])
                inside = np.count_nonzero((low <= places) & (places <= high))
                intervals[index], probabilities[index] = (
                    (low, high),
                    inside / self.n_draws,
                )
                variances[index] = self.shifts[rows].var()
        return intervals, probabilities, variances
