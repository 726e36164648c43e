"""A line for each segment, by least squares, joined or parallel where that is asked."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sktime_cpt._base.arrays import Flags, Floats, Ints


class Lines(NamedTuple):
    """Lines, each given by its value at the first time of its segment."""

    bounds: Ints
    origins: Floats  # those times
    heights: Floats
    slopes: Floats

    def mean(self, times: Floats) -> Floats:
        """Return the lines at the times of the values that they were fitted to."""
        parts = (self.heights, self.slopes, self.origins)
        heights, slopes, origins = (np.repeat(p, np.diff(self.bounds)) for p in parts)
        return np.asarray(heights + slopes * (times - origins))

    @property
    def jumps(self) -> Floats:
        """How far each line starts from where the last had got to."""
        return np.asarray(
            np.diff(self.heights) - self.slopes[:-1] * np.diff(self.origins)
        )


def fit_lines(
    values: Floats,
    times: Floats,
    bounds: Ints,
    joined: Flags | None = None,
    parallel: Flags | None = None,
) -> Lines:
    """Fit the lines. At a change, `joined` forbids a jump and `parallel` a bend."""
    starts, lengths = bounds[:-1], np.diff(bounds)
    centres = np.add.reduceat(times, starts) / lengths
    means = np.add.reduceat(values, starts) / lengths
    offsets = times - np.repeat(centres, lengths)
    spreads = np.add.reduceat(offsets * offsets, starts) + 1e-9
    slopes = np.add.reduceat(offsets * values, starts) / spreads
    origins = times[starts]
    if joined is not None and parallel is not None and (joined | parallel).any():
        # The least move of these uncorrelated estimates that meets the constraints.
        shape = (len(joined), len(starts))
        rises = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=shape)
        levers = [centres[:-1] - origins[1:], origins[1:] - centres[1:]]
        gaps = sparse.diags_array(levers, offsets=[0, 1], shape=shape)
        every = sparse.block_array([[rises, gaps], [None, rises]], format="csr")
        rules = every[np.flatnonzero(np.append(joined, parallel))]
        pulls = sparse.diags_array(1.0 / np.append(lengths, spreads)) @ rules.T
        estimates = np.append(means, slopes)
        estimates -= pulls @ np.atleast_1d(
            spsolve((rules @ pulls).tocsc(), rules @ estimates)
        )
        means, slopes = np.split(estimates, 2)
    return Lines(bounds, origins, means + slopes * (origins - centres), slopes)
