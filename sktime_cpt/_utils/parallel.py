"""Runs one function over many series, on whichever workers joblib has."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config
from sklearn.base import clone
from tqdm import tqdm

from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import InputError, is_integer, refuse
from sktime_cpt._utils.compiling import patience
from sktime_cpt._utils.scoring import count_rows, read_prediction
from sktime_cpt._utils.warning import Held, held_warnings, warn

_MAX_CHUNK = 50  # series in one task
_WORTH_COMPILING = 20  # series: so many would outlast the compiler if interpreted
_Result = TypeVar("_Result")


def run_each(
    function: Callable[[Any], _Result],
    items: Sequence[Any],
    n_jobs: int | None,
    *,
    progress: bool = False,
) -> list[_Result]:
    """Return the function's result for each item, in order.

    scikit-learn's own `Parallel` is not used, since it resets the warning filters.
    """
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise refuse("n_jobs", "None or an integer other than 0", n_jobs)
    size = min(math.ceil(len(items) / (8 * effective_n_jobs(n_jobs))), _MAX_CHUNK) or 1
    chunks = (items[first : first + size] for first in range(0, len(items), size))
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # this backend can only return everything at once
        parallel = Parallel(n_jobs=n_jobs)
    config, compiles, results = get_config(), len(items) >= _WORTH_COMPILING, []
    tasks = (_Task(function, one, config, compiles) for one in chunks)
    with tqdm(total=len(items), unit="series", disable=not progress) as bar:
        for done in parallel(delayed(task)() for task in tasks):
            results += done
            bar.update(len(done))
    return results


def detect_each(
    detector: Any, named: Mapping[Any, Any], n_jobs: int | None
) -> list[Ints]:
    """Return the changes that a fresh clone finds in each series."""
    results = run_each(functools.partial(_detect, detector), [*named.items()], n_jobs)
    for warning in dict.fromkeys(one for _, held in results for one in held):
        warn(*warning)
    return [found for found, _ in results]


def _detect(detector: Any, named: tuple[Any, Any]) -> tuple[Ints, Held]:
    (name, series), detector = named, clone(detector)
    try:
        with held_warnings() as warnings:
            if hasattr(detector, "fit_predict"):
                found = detector.fit_predict(series)
            else:
                found = detector.fit(series).predict(series)
    except InputError as error:
        raise InputError(f"Series {name!r} failed: {error}") from error
    return read_prediction(found, count_rows(series)), warnings


class _Task:
    """A task that carries its series.

    As arguments, Dask would scatter them to one worker, and lose them with it.
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        items: Sequence[Any],
        config: Any,
        compiles: bool,
    ) -> None:
        self.function, self.items, self.config = function, items, config
        self.compiles = compiles
        self.__name__ = "sktime_cpt"

    def __call__(self) -> list[Any]:
        if self.compiles:
            patience.give_up()
        with config_context(**self.config):
            return [self.function(item) for item in self.items]
