"""How `AutoDetector` takes a series: as levels, as lines, or as a walk with drift."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints, as_bounds, even_bounds
from sktime_cpt._base.params import Order
from sktime_cpt._detectors.limits import Limits
from sktime_cpt._detectors.walks import Differences, Walk, may_wander
from sktime_cpt._input.series import Series
from sktime_cpt._likelihood.intervals import slope_error
from sktime_cpt._likelihood.lines import Lines, fit_lines
from sktime_cpt._likelihood.model import Model, fit_model
from sktime_cpt._likelihood.shift_proof import shift_proof_mean
from sktime_cpt._noise.treatment import Treatment
from sktime_cpt._posterior.averaging import Average, Scope, average_series
from sktime_cpt._posterior.draws import Draws
from sktime_cpt._posterior.prior import KINDS
from sktime_cpt._posterior.rivals import (
    FEW_CHANGES,
    changes_price,
    lines_cost,
    rival_curve,
    walk_cost,
)
from sktime_cpt._posterior.segments import FLAT, LINES, SLOPED
from sktime_cpt._report.calendar import Calendar
from sktime_cpt._report.findings import Findings, wanders
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.problem import Problem

EDGE_LENGTH = 2
_SHAPES = {
    "auto": [FLAT, SLOPED, LINES],
    "changing": [SLOPED, LINES],
    True: [SLOPED],
    False: [FLAT],
}
_LEVEL, _SLOPE = KINDS.index("level"), KINDS.index("slope")
_FEW = 8  # values
_DRIFT_GAIN = 0.5  # a value: changes of drift are not expected to gain more than this


class Explanation(NamedTuple):
    """A model of the series, and the draws behind it."""

    trend: bool | str
    treatment: Treatment
    model: Model  # of the stand-in; under a changing trend, of the series less `curve`
    draws: Draws
    kinds: Ints
    # Only under a changing trend:
    findings: Findings | None = None
    curve: Floats | None = None  # the trend at every row
    slopes: Floats = np.empty(0)
    shift_errors: Floats | None = None


class Explainer:
    """Averages over segmentations, and fits the series at the answer."""

    def __init__(
        self,
        series: Series,
        calendar: Calendar,
        limits: Limits,
        treat: Callable[..., Treatment],
        rng: np.random.Generator,
    ) -> None:
        self._series, self._limits, self._treat, self._rng = series, limits, treat, rng
        self._sloped, self._flat = calendar.design, calendar.design._replace(times=None)
        self._all_times = calendar.steps - calendar.steps[-1] / 2
        self._times = series.observed(self._all_times)
        self._edge = min(EDGE_LENGTH, limits.min_length)

    def explain(self, trend: bool | str) -> Explanation:
        """Return the explanation that suits the series, among those `trend` allows."""
        shapes = _SHAPES[trend]
        if len(self._times) < _FEW + self._sloped.n_terms:  # too few values to choose
            shapes = shapes[:1]
        found = self._stationary(shapes, trend == "changing")
        if LINES not in shapes or found.model.is_exact or len(self._times) < 15:
            return found
        walk = self._rival(found)
        if walk is None:
            return found
        order = self._limits.order or Order(1)
        rival = self._curved(
            walk.treatment, walk.lines, order, walk.draws, walk.kinds, walk.swings
        )
        return rival._replace(shift_errors=walk.jump_errors)

    def _rival(self, found: Explanation) -> Walk | None:
        """Return a walk or a smooth curve, if it accounts for the series better."""
        values, times, size = self._series.tamed(), self._times, len(self._times)
        if self._flat.n_terms:
            values = values - shift_proof_mean(values, self._flat)
        is_adrift = wanders(found.model)
        may_walk = is_adrift or may_wander(values, times)
        may_curve = len(found.kinds) >= FEW_CHANGES and found.trend == "changing"
        if not (may_walk or may_curve):
            return None
        differences = Differences(values, times, self._limits, self._treat)
        bridged, smooth = differences.bridged(), differences.without_jumps()
        order = max(sum(found.model.noise.order), 1)
        bar = lines_cost(bridged, times, found.model.bounds, found.kinds, order)
        bar -= changes_price(differences.n_jumps, size)  # both rivals have these
        walking = walk_cost(smooth, order)
        curve = rival_curve(smooth, times, found.kinds, order, min(bar, walking))
        # Levels in noise that is adrift say nothing, and lie far from the data.
        if curve is not None or is_adrift:
            return differences.walk(self._series, curve, self._rng)
        if not may_walk or walking > bar + _DRIFT_GAIN * size:
            return None
        walk = differences.walk(self._series, None, self._rng)
        walking = walk_cost(bridged - walk.lines.mean(times) / walk.unit, order)
        walking += changes_price(int(np.count_nonzero(walk.kinds)), size)
        return walk if walking <= bar else None

    def _stationary(self, shapes: list[int], changing: bool) -> Explanation:
        """Treat the series without a trend first: a staircase must not pass for one."""
        design = self._flat if FLAT in shapes else self._sloped
        treatment = self._treat(
            self._series, self._limits.min_length, self._edge, design
        )
        found = self._average(treatment, shapes)
        if FLAT in shapes and found.shape != FLAT:
            again = self._treat(
                self._series, self._limits.min_length, self._edge, self._sloped
            )
            if treatment.scale is not None or again.scale is not None:
                other = self._average(again, shapes[1:])
                if other.shape == SLOPED and not self._has_slope(again, other):
                    found = self._average(treatment, [FLAT])
                else:
                    treatment, found = again, other
        bounds = as_bounds(found.changes, len(self._times))
        if changing or (found.kinds != _LEVEL).any():
            values = treatment.series.values
            if self._flat.n_terms:
                values = values - shift_proof_mean(values, self._flat)
            for _ in range(2 if self._flat.n_terms else 1):
                lines = fit_lines(
                    values,
                    self._times,
                    bounds,
                    found.kinds == _SLOPE,
                    found.kinds == _LEVEL,
                )
                result = self._curved(
                    treatment, lines, found.order, found.draws, found.kinds
                )
                values = result.model.residuals + lines.mean(self._times)
            return result._replace(shift_errors=np.sqrt(found.shift_variances))
        design = self._flat if found.shape == FLAT else self._sloped
        model = fit_model(treatment.values, design, bounds, found.order)
        return Explanation(
            found.shape != FLAT, treatment, model, found.draws, found.kinds
        )

    def _has_slope(self, treatment: Treatment, found: Average) -> bool:
        bounds = as_bounds(found.changes, len(self._times))
        model = fit_model(treatment.series.values, self._sloped, bounds, found.order)
        return abs(model.slope) > 2.0 * slope_error(model)

    def _average(self, treatment: Treatment, shapes: list[int]) -> Average:
        design = self._flat if shapes == [FLAT] else self._sloped
        order, length, most = self._limits
        problem = Problem(treatment.values, design, order, MBIC(), length, most)
        # A handful of values cannot outweigh a prior that is tuned to long records.
        odds = 2.0 if len(self._times) < _FEW else 1.0
        scope = Scope(shapes, self._edge, odds=odds)
        return average_series(problem, self._times, scope, self._rng)

    def _curved(
        self,
        treatment: Treatment,
        lines: Lines,
        order: Order,
        draws: Draws,
        kinds: Ints,
        swings: Floats | None = None,
    ) -> Explanation:
        """Split lines into levels and a trend without jumps, and fit the rest."""
        series, bounds = treatment.series, lines.bounds
        levels = np.append(0.0, np.cumsum(lines.jumps * (kinds != _SLOPE)))
        steps = np.repeat(levels, np.diff(bounds))
        curve = lines.mean(self._times) - steps + (0.0 if swings is None else swings)
        curve -= curve.mean()
        rest = fit_model(
            series.values - curve - steps, self._flat, even_bounds(0, len(steps)), order
        )
        coefficients = np.append(levels + rest.means[0], rest.coefficients[1:])
        model = rest._replace(bounds=bounds, coefficients=coefficients)
        stand_in = series.values - curve
        findings = Findings(
            series, stand_in, model, model, *treatment[2:], is_curved=True
        )
        if series.rows is not None:
            curve = np.interp(self._all_times, self._times, curve)
        return Explanation(
            "changing", treatment, model, draws, kinds, findings, curve, lines.slopes
        )
