"""Keeps the linear algebra of a fit on one thread.

A fit solves thousands of small systems. BLAS wakes all its threads for each, and they
spend longer waiting for one another than working, above all on a busy machine.
"""

import functools
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def on_one_thread(
    function: Callable[_Arguments, _Result],
) -> Callable[_Arguments, _Result]:
    """Make BLAS use one thread for as long as the function runs.

    The limit is the process's, so only the main thread sets it. Two threads that both
    did could each restore what the other had set, and leave it there.
    """

    @functools.wraps(function)
    def limited(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if threading.current_thread() is not threading.main_thread():
            return function(*args, **kwargs)
        with _blas().limit(limits=1):
            return function(*args, **kwargs)

    return limited
