"""Stationary ARMA noise plus the shifts of the paper's scenarios."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sktime_cpt._likelihood.arma import Noise, Whitener, ar_to_pacf, largest_root
from sktime_cpt._utils.arrays import Floats, Ints, even_bounds
from sktime_cpt._utils.checks import (
    InputError,
    check_choice,
    check_integer,
    check_number,
    is_number,
    refuse,
)
from sktime_cpt._utils.labels import changepoints_to_labels, check_changepoints
from sktime_cpt._utils.params import MAX_ORDER, MAX_SAMPLES, Seed, check_seed

_SCENARIOS = ("none", "single", "staircase", "alternating", "keyblade", "random")
_KEYBLADE_PERCENTS = np.array([14, 22, 34, 40, 52, 62, 68, 80, 88])
_KEYBLADE_LEVELS = np.array([0.0, 2.0, 0.5, 3.0, 1.0, 2.0, -0.5, 1.0, 2.5, 0.0])


def make_series(
    scenario: str = "single",
    *,
    n_samples: int = 500,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    shift: float = 1.0,
    n_changepoints: int | None = None,
    changepoints: ArrayLike | None = None,
    noise_scale: float = 1.0,
    random_state: Seed = 0,
) -> tuple[Floats, Ints]:
    """Simulate stationary Gaussian ARMA noise plus mean shifts.

    Parameters
    ----------
    scenario : str, default="single"
        - "none": no change.
        - "single": one rise of `shift`, in the middle.
        - "staircase": three evenly spaced rises.
        - "alternating": three evenly spaced shifts, up, down and up.
        - "keyblade": nine uneven shifts of 1 to 2.5 times `shift`. The paper shows its
          keyblade only as a figure, so this one is like it but not the same.
        - "random": a Poisson number of changes with mean 5, at uniform positions, with
          normal levels whose standard deviation is 1.5 times `shift`.
    n_samples : int, default=500
        The length of the series.
    ar, ma : float or array-like, default=()
        The coefficients of the noise, signed as in statsmodels' ARIMA.
    shift : float, default=1.0
        The size of the shifts.
    n_changepoints : int, optional
        Another number of changes, for "staircase", "alternating" and "random".
    changepoints : array-like of int, optional
        Other positions for the changes.
    noise_scale : float, default=1.0
        The standard deviation of the innovations.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the simulation.

    Returns
    -------
    X : ndarray of shape (n_samples,)
        The series.
    y : ndarray of shape (n_samples,)
        The true segment of each row.

    Examples
    --------
    >>> from sktime_cpt import datasets, labels_to_changepoints
    >>> X, y = datasets.make_series("alternating", ar=0.5, shift=2)
    >>> labels_to_changepoints(y)
    array([125, 250, 375])
    """
    check_choice("scenario", scenario, _SCENARIOS)
    size = check_integer("n_samples", n_samples, 1, MAX_SAMPLES)
    scale = check_number("noise_scale", noise_scale, 0, closed=True)
    if not (is_number(shift) and math.isfinite(shift)):
        raise refuse("shift", "a finite number", shift)
    rng = check_seed(random_state)
    positions = _positions(scenario, size, n_changepoints, changepoints, rng)
    segments = np.arange(len(positions) + 1)
    levels: np.ndarray
    if scenario == "random":
        levels = rng.normal(0.0, 1.5, len(segments))
    elif scenario == "keyblade":
        levels = _KEYBLADE_LEVELS
    else:
        levels = 1.0 * (segments % 2 if scenario == "alternating" else segments)
    labels = changepoints_to_labels(positions, size)
    return shift * levels[labels] + scale * _arma_noise(ar, ma, size, rng), labels


def _positions(
    scenario: str, size: int, count: int | None, given: Any, rng: np.random.Generator
) -> Ints:
    fixed = {"none": 0, "single": 1, "keyblade": 9}.get(scenario)
    if given is not None:
        given = check_changepoints("changepoints", given, size)
        if count not in (None, len(given)):
            raise refuse("n_changepoints", "None or the number of changepoints", count)
        count = len(given)
    if count is None:
        usual = min(rng.poisson(5), size - 1) if scenario == "random" else 3
        count = usual if fixed is None else fixed
    count = check_integer("n_changepoints", count, 0, size - 1)
    if fixed not in (None, count):
        raise InputError(
            f"The scenario {scenario!r} has {fixed} changepoints, not {count}."
        )
    if given is not None:
        return np.asarray(given)
    if scenario == "random":
        return np.sort(rng.choice(size - 1, count, replace=False)) + 1
    if scenario == "keyblade":
        check_integer("n_samples for the keyblade", size, 20)
        return _KEYBLADE_PERCENTS * size // 100
    return even_bounds(count, size)[1:-1]


def _coefficients(name: str, given: Any) -> Floats:
    array = np.atleast_1d(given)
    if array.ndim > 1 or array.dtype.kind not in "iuf" or len(array) > MAX_ORDER:
        raise refuse(name, f"a number or a list of at most {MAX_ORDER} numbers", given)
    if not np.isfinite(array).all():
        raise refuse(name, "finite", given)
    return array.astype(np.float64)


def _arma_noise(ar: Any, ma: Any, size: int, rng: np.random.Generator) -> Floats:
    """Draw the AR part from its stationary law, so that no burn-in is needed."""
    phi, theta = _coefficients("ar", ar), _coefficients("ma", ma)
    if largest_root(phi) >= 1.0 - 1e-9:
        raise refuse("ar", "the coefficients of a stationary process", ar)
    length = size + len(theta) + len(phi)
    whitener = Whitener(Noise(ar_to_pacf(phi)), length)
    autoregression = whitener.colour(rng.standard_normal(length))
    return np.convolve(autoregression, np.append(1.0, theta), "valid")[:size]


def make_stack(
    n_series: int = 20,
    scenario: str | Sequence[str] = "random",
    *,
    n_samples: int | Sequence[int] = 500,
    random_state: Seed = 0,
    **settings: Any,
) -> tuple[Floats, Ints, Ints]:
    """Stack simulated series, to tune a detector on series like your own.

    Parameters
    ----------
    n_series : int, default=20
        The number of series.
    scenario : str or sequence of str, default="random"
        A scenario of `make_series`, or several that the series take in turn.
    n_samples : int or sequence of int, default=500
        Their length, or several lengths that they take in turn.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the simulations.
    **settings
        Other arguments of `make_series`, such as `ar`, `shift` and `noise_scale`.

    Returns
    -------
    X : ndarray of shape (n_rows, 1)
        The series, one after another.
    y : ndarray of shape (n_rows,)
        The true segment of each row within its series.
    groups : ndarray of shape (n_rows,)
        The series of each row, for `WholeSeries`.

    Examples
    --------
    >>> from sktime_cpt import datasets
    >>> X, y, groups = datasets.make_stack(4, n_samples=[100, 150], ar=0.5)
    >>> X.shape, int(groups.max())
    ((500, 1), 3)
    """
    count = check_integer("n_series", n_series, 1, MAX_SAMPLES // 100)
    for name, given in (("scenario", scenario), ("n_samples", n_samples)):
        if np.size(given) == 0:
            raise refuse(name, "one value or a sequence of them", given)
    scenarios = np.resize(scenario, count).tolist()
    lengths = np.resize(n_samples, count).tolist()
    total = sum(check_integer("n_samples", length, 1) for length in lengths)
    check_integer("the total of n_samples", total, 1, MAX_SAMPLES)
    rng = check_seed(random_state)
    made = [
        make_series(name, n_samples=length, random_state=rng, **settings)
        for name, length in zip(scenarios, lengths, strict=True)
    ]
    values, labels = (np.concatenate(parts) for parts in zip(*made, strict=True))
    return values[:, None], labels, np.repeat(np.arange(count), lengths)
