"""Compiled code on disk, which is either right or not used.

numba's own cache looks at one file, so it misses an edit to a kernel or a constant that
is imported from another. Ours is stamped with all the source that a kernel can reach.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core import caching, compiler_lock, registry, serialize

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (sktime_cpt\.[\w.]+) import (\w*)", re.MULTILINE)


@functools.cache
def _stamp(module: str) -> str:
    """Digest the source of a module, and of all that it imports from the package."""
    source = _ROOT.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    imported = ""
    for parent, name in _IMPORT.findall(source.decode()):
        is_folder = _ROOT.joinpath(*parent.split(".")).is_dir()
        imported += _stamp(f"{parent}.{name}" if is_folder else parent)
    return hashlib.sha256(source + imported.encode()).hexdigest()


class _CheckedFiles(caching.IndexDataCacheFile):
    """Stores code with a checksum and its key: damaged code could crash the process."""

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps((self._source_stamp, key, data))
        super().save(key, (zlib.crc32(payload), payload))

    def load(self, key: Any) -> Any:
        checksum, payload = super().load(key) or (None, b"")
        if checksum != zlib.crc32(payload):
            return None
        stamp, own_key, data = pickle.loads(payload)
        return data if (stamp, own_key) == (self._source_stamp, key) else None


class Cache(caching.FunctionCache):
    """A cache in which every failure costs a compilation, and nothing more."""

    def __init__(
        self, function: Callable[..., Any], on_miss: Callable[[], None]
    ) -> None:
        super().__init__(function)
        self._on_miss, self._compiler_lock = on_miss, compiler_lock.global_compiler_lock
        name, stamp = self._impl.filename_base, _stamp(function.__module__)
        self._cache_file = _CheckedFiles(self._cache_path, name, stamp)

    def is_filled(self) -> bool:
        """Tell whether code was stored for today's source, and for this processor."""
        try:
            if not (keys := self._cache_file._load_index()):
                return False
            processor = registry.cpu_target.target_context.codegen().magic_tuple()
            return any(processor in key for key in keys)
        except Exception:
            return True  # it was, and compiling again will mend it

    @contextlib.contextmanager
    def lock(self) -> Iterator[None]:
        """Wait while another process compiles this kernel, so as to load its code."""
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._compiler_lock)  # before the file's
            with contextlib.suppress(ImportError, OSError):  # then nobody waits
                import fcntl

                path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
                fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:
            found = None
            with contextlib.suppress(OSError):
                self.flush()  # a damaged index would refuse the new entry too
        if found is None:
            self._on_miss()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)
