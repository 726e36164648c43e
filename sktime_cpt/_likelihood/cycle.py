"""A season's cycle: where in it each row falls, and its sine and cosine terms."""

import math

import numpy as np

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.params import MAX_PERIOD
from sktime_cpt._likelihood.regression import Design

_FINEST = 2**16  # places in a cycle, where times are irregular


class Cycle:
    """A period, in steps, laid over the steps of the observed values."""

    def __init__(self, steps: np.ndarray, period: float) -> None:
        self.period = period
        self.is_whole = steps.dtype.kind == "i" and period == round(period)
        self._n_places = round(period) if self.is_whole else _FINEST
        places = self._places(steps)
        self._seen = np.bincount(places, minlength=self._n_places) > 0
        self.phases = (np.cumsum(self._seen) - 1)[places]
        self.n_phases = int(self._seen.sum())

    def _places(self, steps: np.ndarray) -> np.ndarray:
        if not self.is_whole:
            steps = np.rint(steps / self.period % 1.0 * _FINEST)
        return steps.astype(np.int64) % self._n_places

    @property
    def allows_free_means(self) -> bool:
        """Whether each phase can have a mean of its own."""
        enough = len(self.phases) >= 2 * self.n_phases
        return self.is_whole and self.period <= MAX_PERIOD and enough

    def waves(self, count: int, places: np.ndarray | None = None) -> Floats:
        """Return `count` pairs of a cosine and a sine, by default at each phase."""
        places = np.flatnonzero(self._seen) if places is None else places
        angles = np.outer(
            places * (2.0 * math.pi / self._n_places), np.arange(count) + 1
        )
        return np.stack([np.cos(angles), np.sin(angles)], 2).reshape(len(places), -1)

    def design(self, times: Floats | None, harmonics: int | None) -> Design:
        """Return the design with this many harmonics, or with None, free means."""
        if harmonics is None:
            return Design(times, self.phases)
        # Orthogonal columns keep the solver quick where part of the cycle is unseen.
        waves = self.waves(harmonics)
        basis, sizes, _ = np.linalg.svd(waves - waves.mean(axis=0), full_matrices=False)
        basis = basis[:, sizes > 1e-7 * sizes[0]] * math.sqrt(self.n_phases / 2)
        return Design(times, self.phases, basis)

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
            weights = np.linalg.lstsq(known, means, rcond=1e-9)[0]
            bridge = weights[0] + self.waves(harmonics, unseen) @ weights[1:]
            table[unseen] = np.where(
                abs(bridge) <= 2 * abs(means).max(), bridge, np.nan
            )
        return np.asarray(table[places])
