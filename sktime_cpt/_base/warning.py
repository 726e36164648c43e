"""The library's own warning, and warnings that point at the user's line."""

import inspect
import warnings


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


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first frame outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sktime_cpt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
