"""Array type names, inner products and the bounds of segments."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.int64]

_BLOCK = 2**15  # values whose products stay in the cache


def inner(left: Floats, right: Floats) -> float:
    """Return an inner product by pairwise summation, without waking BLAS threads."""
    if len(left) <= _BLOCK:
        return float((left * right).sum())
    blocks = (slice(first, first + _BLOCK) for first in range(0, len(left), _BLOCK))
    return math.fsum(inner(left[block], right[block]) for block in blocks)


def as_bounds(changepoints: Ints, n_samples: int) -> Ints:
    """Return the edges of all segments: 0, the changepoints, and `n_samples`."""
    bounds = np.empty(len(changepoints) + 2, dtype=np.int64)
    bounds[0], bounds[1:-1], bounds[-1] = 0, changepoints, n_samples
    return bounds


def even_bounds(n_changepoints: int, n_samples: int) -> Ints:
    """Return the edges of segments of equal length."""
    edges = np.arange(n_changepoints + 2, dtype=np.int64)
    return edges * n_samples // (n_changepoints + 1)
