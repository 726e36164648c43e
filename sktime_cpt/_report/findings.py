"""Everything that attributes, tables, checks and plots need to know of a fit."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints, segment_lengths, segment_means
from sktime_cpt._baseline.baseline import Baseline
from sktime_cpt._input.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.intervals import slope_error, term_covariance
from sktime_cpt._likelihood.model import Model, fit_model


class Parts(NamedTuple):
    """The parts of the mean at every row, which add up. One that is absent is 0."""

    level: Floats
    trend: Floats | float = 0.0
    season: Floats | float = 0.0
    regressors: Floats | float = 0.0

    @property
    def mean(self) -> Floats:
        """Their sum."""
        return self.level + (self.trend + self.season + self.regressors)

    def exponentiated(self) -> "Parts":
        """Turn the parts of a logarithm into what each adds to those before it."""
        parts: list[Any] = [np.exp(self.level)]
        logs = self.level
        for part in self[1:]:
            parts.append(np.exp(logs) * np.expm1(part) if np.ndim(part) else 0.0)
            logs = logs + part
        return Parts(*parts)


@dataclasses.dataclass
class Findings:
    """A fit. The two models are one and the same unless the series was treated."""

    baseline: Baseline
    stand_in: Floats  # the values that the checks read
    model: Model  # of the series: the means and the shifts
    searched: Model  # of the stand-in: the positions and the checks
    parts: Parts  # in the units of X
    attributes: dict[str, Any]  # the detector's own, ready to store
    is_adrift: bool = False  # whether the series wanders, and the mean does not follow
    is_curved: bool = False  # whether `stand_in` is net of a changing trend
    # The noise and the variance to report, if they are not those of `searched`.
    noise: tuple[Noise, float] | None = None

    @property
    def series(self) -> Observations:
        """The series, with its outliers filled in."""
        return self.baseline.series

    @property
    def changepoints(self) -> Ints:
        """Their positions among the observed values."""
        return self.model.changepoints


def fit_levels(baseline: Baseline, searched: Model, *, is_gaussian: bool) -> Findings:
    """Fit the series itself at the steps that were found in its stand-in."""
    series, units, model = baseline.series, baseline.series.units, searched
    if baseline.spread is not None:
        model = fit_model(series.values, model.design, model.bounds, model.noise.order)
    possible = _possible_levels(model)
    is_adrift = possible is not model and model.noise.is_persistent
    if not is_gaussian:
        model = possible
        is_adrift |= searched.noise.wanders(len(series.values), len(model.changepoints))
    lengths = segment_lengths(series.positions(model.changepoints), len(series.raw))
    parts = Parts(np.repeat(units.level(model.means), lengths))
    attributes: dict[str, Any] = {}
    if (terms := baseline.terms) is not None:
        covariance = term_covariance(model) if terms.regressors else None
        attributes, *shared = terms.read(model.term_coefficients, covariance, units)
        trend: Floats | float = 0.0
        if model.design.times is not None:
            per_step = np.array([model.slope, slope_error(model)]) / terms.span
            slope, error = units.difference(per_step).tolist()
            attributes.update(slope_=slope, slope_stderr_=error)
            trend = slope * terms.steps
        parts = Parts(parts.level, trend, *shared)
    stand_in = baseline.stand_in
    return Findings(baseline, stand_in, model, searched, parts, attributes, is_adrift)


def _possible_levels(model: Model) -> Model:
    """Return the model with each level inside the range of its segment's values.

    Near a unit root the likelihood pays for a jump with a change and lets the levels
    float, so all of them become plain means. Otherwise a stray level is brought in.
    """
    starts, lengths = model.bounds[:-1], np.diff(model.bounds)
    lowest = np.minimum.reduceat(model.residuals, starts)
    highest = np.maximum.reduceat(model.residuals, starts)
    moves = np.clip(0.0, lowest, highest)
    moves[lengths <= 2] = 0.0  # one or two values have no range to speak of
    if model.is_exact or not moves.any():
        return model
    if model.noise.is_persistent:
        moves = segment_means(model.residuals, model.bounds)
    residuals = model.residuals - np.repeat(moves, lengths)
    return model.raised(moves)._replace(residuals=residuals)
