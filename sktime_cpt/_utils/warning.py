"""The library's own warning, and warnings that point at the user's line."""

import contextlib
import contextvars
import inspect
import warnings
from collections.abc import Iterator
from typing import TypeAlias

Held: TypeAlias = list[tuple[str, type[Warning]]]
_held: contextvars.ContextVar[Held | None] = contextvars.ContextVar(
    "held", default=None
)


class ModelWarning(UserWarning):
    """The answer stands, but the model does not suit the series.

    Examples
    --------
    >>> import warnings
    >>> from sktime_cpt import ModelWarning, PenalizedGA, datasets
    >>> walk = datasets.make_series("none")[0].cumsum()
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ModelWarning)
    ...     detector = PenalizedGA().fit(walk)
    >>> str(caught[0].message)[:18]
    'The series wanders'
    """


@contextlib.contextmanager
def held_warnings() -> Iterator[Held]:
    """Collect the package's warnings in this thread, instead of giving them.

    `warnings.catch_warnings` would change filters that all threads share.
    """
    held: Held = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first frame outside the package."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sktime_cpt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
