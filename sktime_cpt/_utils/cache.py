"""Gives a kernel its cache, or does without one.

The cache on disk builds on private classes of numba, which may change or go. So it is
imported only here, and any failure leaves a kernel that compiles in each process.
"""

import contextlib
import functools
import multiprocessing
import sys
from collections.abc import Callable
from typing import Any


def cache_for(function: Callable[..., Any]) -> Any:
    """Return the cache of a function, or a `NoCache`."""
    try:
        from sktime_cpt._utils.disk_cache import Cache

        return Cache(function, announce)
    except Exception:
        return NoCache()


@functools.cache
def announce() -> None:
    """Say, once and only to a person who is waiting, that compilation starts."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # no usable stderr
        watched = sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__
        if watched and multiprocessing.parent_process() is None:
            message = "sktime_cpt: compiling for first use, which takes some seconds."
            print(message, file=sys.stderr, flush=True)


class NoCache:
    """Serves where no folder can be written, or no source or numba class is found."""

    cache_path = None

    def lock(self) -> contextlib.AbstractContextManager[None]:
        """Wait for nothing, since compilation is certain."""
        announce()
        return contextlib.nullcontext()

    def is_filled(self) -> bool:
        """Tell that no code is stored."""
        return False
