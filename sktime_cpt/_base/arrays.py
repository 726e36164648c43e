"""Array type names, and the decorator that compiles a hot loop."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

_BLOCK = 2**15  # values whose products stay in the cache
_Function = TypeVar("_Function", bound=Callable[..., Any])

# No kernel allocates: its caller hands it every array. That lets `_nrt=False` drop
# reference counting, which otherwise dominates both compile time and run time.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it on disk where that is possible."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install nor the user's cache can be written
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def subkernel(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that Python must never call.

    It has no Python entry point, which shortens the first compilation, and is cached
    as part of its callers.
    """
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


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
