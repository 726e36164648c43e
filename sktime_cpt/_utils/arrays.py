"""Array type names, inner products and the bounds of segments."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.int64]

TINY = 1e-300  # keeps a divisor or a logarithm's argument off zero
_BLOCK = 2**15  # values whose products stay in the cache


def inner(left: Floats, right: Floats) -> float:
    """Return an inner product by pairwise summation, without waking BLAS threads."""
    if len(left) <= _BLOCK:
        return float((left * right).sum())
    blocks = (slice(first, first + _BLOCK) for first in range(0, len(left), _BLOCK))
    return math.fsum(inner(left[block], right[block]) for block in blocks)


def as_bounds(changepoints: ArrayLike, n_samples: int) -> Ints:
    """Return the edges of all segments: 0, the changepoints, and `n_samples`."""
    bounds = np.empty(np.size(changepoints) + 2, dtype=np.int64)
    bounds[0], bounds[1:-1], bounds[-1] = 0, changepoints, n_samples
    return bounds


def even_bounds(n_changepoints: int, n_samples: int) -> Ints:
    """Return the edges of segments of equal length."""
    edges = np.arange(n_changepoints + 2, dtype=np.int64)
    return edges * n_samples // (n_changepoints + 1)


def segment_lengths(changepoints: Ints, n_samples: int) -> Ints:
    """Return the number of rows in each segment."""
    bounds = as_bounds(changepoints, n_samples)
    return bounds[1:] - bounds[:-1]


def segment_means(values: Floats, bounds: Ints) -> Floats:
    """Return the mean of each segment."""
    return np.asarray(np.add.reduceat(values, bounds[:-1]) / np.diff(bounds))


def orientation(values: Floats) -> float:
    """Return a sign to multiply by before drawing at random, so that -X mirrors X."""
    return float(np.sign(values[np.abs(values).argmax()])) or 1.0


def runs_of(flags: Flags) -> tuple[Ints, Ints]:
    """Return the start and the stop of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def equal_runs(values: np.ndarray) -> tuple[Ints, Ints]:
    """Return the first row and the length of each run of equal values."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))


def with_changes(bounds: Ints, changes: Ints | list[int], run: int) -> Ints:
    """Add changes, in the place of any that are less than `run` from them."""
    if not len(changes):
        return bounds
    crowded = np.isin(bounds, np.add.outer(changes, np.arange(1 - run, run)))
    crowded[[0, -1]] = False
    return np.union1d(bounds[~crowded], changes)
