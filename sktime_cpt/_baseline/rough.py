"""The one treatment of rough noise, which every detector shares.

It turns a series into a stand-in with the same rows and the same changes, on which a
Gaussian likelihood can be trusted. No penalty or test has a say in it.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Flags, Floats, Ints, inner, with_changes
from sktime_cpt._base.params import Order
from sktime_cpt._base.robust import beyond, fences, running_median
from sktime_cpt._input.series import Observations, standardise
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import fit_means
from sktime_cpt._likelihood.shift_proof import shift_proof_mean
from sktime_cpt._noise.levels import Levels
from sktime_cpt._noise.outliers import late_jump
from sktime_cpt._noise.screening import looks_rough, shortest_run
from sktime_cpt._noise.spread import Spread
from sktime_cpt._search.objective import Problem
from sktime_cpt._search.penalties import BIC
from sktime_cpt._search.search import quick_search, search

_SUSPECT = 4.0  # local scales from the running median: a first pilot skips such values


class Treatment(NamedTuple):
    """The first fields of a `Baseline`."""

    series: Observations
    stand_in: Floats
    outliers: Ints
    spread: Floats
    is_rough: bool


class Drift(NamedTuple):
    """What the mean does besides steps, on the scale of `within_precision`."""

    mean: Floats | float
    wanders: bool  # if so, the mean has the steps too, and no more are looked for


NO_DRIFT = Drift(0.0, False)


def has_only_steps(values: Floats, run: int) -> bool:
    """Tell whether a series looks rough only because it has many large steps.

    The jumps of a walk do not count: they may be its own heavy tails.
    """
    problem = Problem(values - values.mean(), Design(), Order(1), BIC(), run)
    steps, pacf = quick_search(problem)
    rest = fit_means(values, Order(0), steps).residuals
    return not Noise(pacf).is_slow and not looks_rough(rest, run)


def treat(
    series: Observations, design: Design, run: int, edge: int, known: Drift
) -> Treatment | None:
    """Return the treatment, unless a closer look finds the noise Gaussian after all.

    Runs shorter than `run` can be outliers; at an end, shorter than `edge`. The drift
    that is `known` is in the units of the series, and the stand-in is without it.
    """
    # Standardising would round the data away beside a missing-value code of 1e36.
    raw, run = series.observed(series.raw), shortest_run(run, len(series.values))
    exponent, stride = series.units.exponent, len(raw) // 999 | 1
    centre = math.ldexp(np.quantile(raw[::stride], 0.5, method="lower"), -exponent)
    with np.errstate(under="ignore", over="ignore"):
        given = np.ldexp(raw, -exponent) - centre
        moves = np.abs(given[given != 0.0][::stride])
        unit = float(np.median(moves)) if len(moves) else 1.0
        given = np.clip(given / unit, -1e60, 1e60)
        known = known._replace(mean=np.ldexp(known.mean, -exponent) / unit)
        pilot = _Pilot(given, design, known, run, edge)
        levels, outliers, is_gaussian = pilot.settle()
        if is_gaussian and not outliers.any():
            return None
        stand_in = levels.stand_in(0 if known.wanders else run, is_gaussian=is_gaussian)
    cleaned = raw.copy()
    expected = (pilot.shared + levels.mean + levels.residuals)[outliers]
    cleaned[outliers] = np.ldexp(expected * unit + centre, exponent)
    if not np.ndim(pilot.shared):  # a degenerate level may be of outliers alone
        cleaned = cleaned.clip(raw[~outliers].min(), raw[~outliers].max())
    elif not design.n_free:  # a line through a burst may overshoot it
        cleaned = cleaned.clip(raw.min(), raw.max())
    values, units = standardise(cleaned)
    rescale = math.ldexp(unit / units.scale, exponent - units.exponent)
    scale = levels.scale * rescale
    stand_in -= stand_in.mean()
    stand_in *= math.sqrt(inner(scale, scale) / len(scale))
    treated = series._replace(values=values, units=units)
    rows = np.flatnonzero(outliers)
    return Treatment(treated, stand_in, rows, scale, is_rough=not is_gaussian)


class _Pilot:
    """Finds the outliers, the local scale and the sure changes, by turns."""

    def __init__(
        self, given: Floats, design: Design, known: Drift, run: int, edge: int
    ) -> None:
        self._run, self._wanders, size = run, known.wanders, len(given)
        self.shared = shift_proof_mean(given, design) if design.n_free else known.mean
        values = given - self.shared
        self._spread = Spread(values, given, wanders=known.wanders)
        local = self._spread.scale(self._spread.breaks[:0])
        medians = running_median(values, run)
        scores = (values - medians) / local
        self._late = np.zeros(size, dtype=np.bool_)  # too few at an end for a segment
        self._ends: list[int] = []  # the changes that begin or end such a jump
        limits = fences(scores)
        self._suspects = np.abs(scores) > _SUSPECT
        for step in (1, -1):
            length = late_jump(values[::step], run, local[::step][-1], limits)
            rows = slice(size - length, size) if step > 0 else slice(0, length)
            self._suspects[rows] = True
            if length >= edge and np.ptp(scores[rows]) < np.abs(scores[rows]).min() * 2:
                self._ends.append(size - length if step > 0 else length)
            else:
                self._late[rows] = True
        filled = np.where(self._suspects, medians, values)
        filled += self.shared if design.n_free else 0.0
        centre = filled.mean()
        unit = float(filled.std()) or 1.0
        problem = Problem((filled - centre) / unit, design, Order(1), BIC(), run)
        problem = problem._replace(max_changepoints=0 if known.wanders else None)
        model = search(problem).model
        if design.n_free:
            self.shared = unit * design.shared(model.slope, model.term_coefficients)
            values = given - self.shared
        self._values = values
        leaps = model.bounds[:0] if known.wanders else self._spread.leaps()
        self._start = with_changes(model.bounds, leaps, run)

    def settle(self) -> tuple[Levels, Flags, bool]:
        """Return the levels, the outliers, and whether the other noise is Gaussian.

        If it is not, the pilot's changes have to be confirmed.
        """
        values, run, spread = self._values, self._run, self._spread
        start = with_changes(self._start, self._ends, run)
        levels = Levels(values, start, self._suspects, spread)
        outliers = self._judge(levels)  # the suspects may be the series' own tail
        if not np.array_equal(outliers, self._suspects):
            levels = Levels(values, levels.bounds, outliers, spread)
        is_gaussian = levels.is_gaussian(spread)
        if not self._wanders:
            sure = levels.bounds if is_gaussian else levels.confirmed()
            sure = with_changes(levels.placed(values, sure, run), self._ends, run)
            if not np.array_equal(sure, levels.bounds):
                levels = Levels(values, sure, outliers, spread)
                judged = self._judge(levels)
                if not np.array_equal(judged, outliers):
                    outliers, levels = judged, Levels(values, sure, judged, spread)
        return levels, outliers, is_gaussian

    def _judge(self, levels: Levels) -> Flags:
        residuals = self._values - levels.mean
        scores = (residuals - running_median(residuals, self._run)) / levels.local
        return beyond(scores, fences(scores)) | self._late
