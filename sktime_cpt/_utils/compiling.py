"""Kernels: hot loops that are interpreted until compiling them pays.

Compiling takes far longer than a small fit does without it. So a kernel is compiled
once its input is large, or once interpreted runs have cost about half of what compiling
would. Code that is in the cache is always used.
"""

import contextlib
import functools
import gc
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from sktime_cpt._utils.cache import cache_for
from sktime_cpt._utils.interpreting import as_interpreted, as_views

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PATIENCE = 8.0  # seconds of interpreting, in all processes together
_TICK = 0.05  # seconds, for each of which the tally on disk grows by a byte
_MANY_ROWS, _MANY_CELLS = 20_000, 200_000  # in one array: such an input is large

# No kernel allocates: its caller hands it every array. That lets `_nrt=False` drop
# reference counting, which otherwise dominates both compile time and run time.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: _Function) -> _Function:
    """Mark a hot loop, which Python and other kernels may call."""
    return cast(_Function, Kernel(function))


def subkernel(function: _Function) -> _Function:
    """Mark a function that only kernels call.

    It has no Python entry point, which shortens the first compilation. It is inlined
    into its callers, since passing arrays costs more than most of them do.
    """
    return cast(
        _Function, Subkernel(function, no_cpython_wrapper=True, forceinline=True)
    )


class Subkernel:
    """A function in two forms: compiled, and interpreted."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        self.function = function
        self.compiled = numba.njit(**_OPTIONS, **options)(function)

    def __call__(self, *arguments: Any) -> Any:
        """Serve a kernel that runs as written, as it may where numba is disabled."""
        return self.function(*arguments)

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self.compiled)

    @functools.cached_property
    def interpreted(self) -> Callable[..., Any]:
        """The function as Python runs it, with numba's arithmetic."""
        return as_interpreted(self.function)


class Kernel(Subkernel):
    """Chooses, at each call, between the two forms."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.is_compiled = False
        if not numba.config.DISABLE_JIT:
            self._cache = cache_for(function)
            if self._cache.cache_path is not None:
                self.compiled._cache = self._cache
            self.compiled.compile = functools.partial(
                self._compile, self.compiled.compile
            )

    def __call__(self, *arguments: Any) -> Any:
        if self.is_compiled or self._should_compile(arguments):
            return self.compiled(*arguments)
        started = time.perf_counter()
        result = self.run_interpreted(*arguments)
        patience.spend(time.perf_counter() - started)
        return result

    def run_interpreted(self, *arguments: Any) -> Any:
        """Run as Python, and return what compiled code would."""
        with np.errstate(all="ignore"):
            result = self.interpreted(*as_views(arguments))
        return result.item() if isinstance(result, np.generic) else result

    def _should_compile(self, arguments: tuple[Any, ...]) -> bool:
        if numba.config.DISABLE_JIT:
            return not self._can_be_interpreted
        if _is_large(arguments):
            patience.give_up()
        is_due = self._was_cached or patience.is_spent
        self.is_compiled = is_due or not self._can_be_interpreted
        return self.is_compiled

    @functools.cached_property
    def _was_cached(self) -> bool:
        return self._cache.is_filled()

    @functools.cached_property
    def _can_be_interpreted(self) -> bool:
        """Whether the interpreted form could be prepared.

        That needs the source file, and a Python whose syntax trees we understand. It
        is only a way to answer sooner, so after any failure the kernel is compiled.
        """
        try:
            return self.interpreted is not None
        except Exception:
            return False

    def _compile(self, compile_for: Callable[[Any], Any], signature: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()  # which would take a fifteenth of the time
        try:
            with self._cache.lock():
                return compile_for(signature)
        finally:
            if was_collecting:
                gc.enable()


def _is_large(argument: Any) -> bool:
    if isinstance(argument, np.ndarray):
        return max(argument.shape) > _MANY_ROWS or argument.size > _MANY_CELLS
    return isinstance(argument, tuple) and any(map(_is_large, argument))


class _Patience:
    """Counts the time that kernels have been interpreted, in any process."""

    def __init__(self) -> None:
        self._own = self._unsaved = self._shared = 0.0
        self._is_read = False

    @property
    def is_spent(self) -> bool:
        """Whether it is time to compile."""
        if not self._is_read:
            self._save(0)
        return max(self._own, self._shared) >= _PATIENCE

    def spend(self, seconds: float) -> None:
        """Add to the count."""
        self._own, self._unsaved = self._own + seconds, self._unsaved + seconds
        if self._unsaved >= _TICK and not numba.config.DISABLE_JIT:
            ticks, self._unsaved = divmod(self._unsaved, _TICK)
            self._save(int(ticks))

    def give_up(self) -> None:
        """Compile, in this process, every kernel that is called from now on."""
        self._own = max(self._own, _PATIENCE)

    def _save(self, ticks: int) -> None:
        """Only the file's size is read, so no damage and no other writer can hurt."""
        self._is_read = True
        with contextlib.suppress(OSError):
            if (cache := cache_for(kernel)).cache_path is not None:
                # Another install, or another compiler, starts a new count.
                version = f"{sys.implementation.cache_tag}-{numba.__version__}"
                name = f"plain-{version}-{os.stat(__file__).st_mtime:.0f}.tally"
                with Path(cache.cache_path, name).open("ab", buffering=0) as file:
                    file.write(b"." * ticks)
                    self._shared = _TICK * os.fstat(file.fileno()).st_size


patience = _Patience()
