"""Rows that share a time, as in a panel: no change parts them, and they share noise.

Each error is its time's shock plus its own. The shocks are autocorrelated. So the
errors split into their means at each time, and the independent departures from those.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.columns import Filtering
from sktime_cpt._utils.arrays import (
    TINY,
    Floats,
    Ints,
    equal_runs,
    inner,
    segment_means,
)

_PRIOR_ROWS = 5  # with fewer shared times, a row's own noise is taken to be a mean's


class Ties(NamedTuple):
    """The rows of each time."""

    bounds: Ints
    ratio: float = 0.0  # of the variance of a shock's innovation to a row's own
    n_idle: float = 0.0  # rows that only repeat another of their time

    @classmethod
    def of(cls, series: Observations) -> "Ties | None":
        """Return the ties among the observed rows, if there are any."""
        times = series.axis.times
        if times is None or times.is_unique:
            return None
        starts = equal_runs(series.observed(times.factorize()[0]))[0]
        size = len(series.values)
        return cls(np.append(starts, size)) if 1 < len(starts) < size else None

    @property
    def counts(self) -> Ints:
        """The number of rows at each time."""
        return np.diff(self.bounds)

    @property
    def precisions(self) -> Floats:
        """Of the innovation of each time's mean, relative to one row's own noise."""
        return self.counts / (1.0 + self.counts * self.ratio)

    def part(self, start: int, stop: int) -> "Ties":
        """Return the ties between two changes."""
        inside = (start <= self.bounds) & (self.bounds <= stop)
        return self._replace(bounds=self.bounds[inside] - start)

    def nearest(self, rows: Ints) -> Ints:
        """Return the nearest rows at which a time begins."""
        middles = (self.bounds[1:] + self.bounds[:-1]) / 2
        return self.bounds[middles.searchsorted(rows)]

    def departures(self, errors: Floats) -> Floats:
        """Return each error less the mean at its time."""
        return errors - np.repeat(segment_means(errors, self.bounds), self.counts)

    def whitened(self, data: Any, pacf: Floats) -> Any:
        """Return the departures, plus each row's share of its time's innovation."""
        counts, size = self.counts, int(self.bounds[-1])
        parts = np.ones(size), np.arange(size), self.bounds
        sums = sparse.csr_array(parts, (len(counts), size))
        means = sparse.diags_array(1.0 / counts) @ sums @ data
        shares = sparse.diags_array(np.sqrt(self.precisions / counts))
        return data + sums.T @ (
            shares @ Filtering(pacf, len(counts)).apply(means) - means
        )

    def fitted(self, errors: Floats, pacf: Floats) -> "Ties":
        """Estimate the ratio of the variances, by the method of moments."""
        counts, own = self.counts, self.departures(errors)
        white = Filtering(pacf, len(counts)).apply(segment_means(errors, self.bounds))
        between, freedom = inner(white, white) / len(white), len(errors) - len(counts)
        within = (inner(own, own) + _PRIOR_ROWS * between) / (
            freedom + _PRIOR_ROWS
        ) + TINY
        ratio = max(between / within - float(np.mean(1.0 / counts)), 0.0)
        return Ties(self.bounds, ratio, max(freedom - inner(own, own) / within, 0.0))
