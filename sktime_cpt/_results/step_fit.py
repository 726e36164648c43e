"""The `Fit` of steps that a search or a test has found."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.intervals import (
    mixed_shift_errors,
    position_intervals,
    slope_error,
    term_covariance,
)
from sktime_cpt._likelihood.model import Model, fit_model
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._results.fit import Fit, Knots, Parts
from sktime_cpt._utils.arrays import Floats, Ints, segment_lengths, segment_means


class _GivenTheCount(NamedTuple):
    """Likelihood intervals, which take the number of changes as given."""

    baseline: Baseline
    model: Model
    searched: Model

    def intervals(self, confidence: float) -> Ints:
        return position_intervals(self.searched, confidence)

    def errors(self) -> Floats:
        return for_own_spread(self.baseline, self.model, mixed_shift_errors(self.model))


def variance_factors(baseline: Baseline, model: Model) -> Floats:
    """Return what each segment's spread and lost outliers multiply its variance by."""
    lengths, size = np.diff(model.bounds), len(model.residuals)
    if baseline.spread is None or model.is_exact:
        return np.ones(len(lengths))
    lost = np.diff(np.searchsorted(baseline.outliers, model.bounds))
    squares = np.add.reduceat(baseline.spread**2, model.bounds[:-1])
    squares *= size / squares.sum() * size / (size - lost.sum())
    return np.asarray(squares / np.maximum(lengths - lost, 1))


def for_own_spread(baseline: Baseline, model: Model, errors: Floats) -> Floats:
    """Correct shifts' errors by those factors, for the segments on their two sides."""
    even = 1.0 / np.diff(model.bounds)
    own = variance_factors(baseline, model) * even
    return np.asarray(errors * np.sqrt((own[1:] + own[:-1]) / (even[1:] + even[:-1])))


def fit_levels(baseline: Baseline, searched: Model, *, is_gaussian: bool) -> Fit:
    """Fit the series itself at the steps that were found in its Gaussianised series."""
    series, units, model = baseline.series, baseline.series.units, searched
    if baseline.spread is not None:
        model = fit_model(series.values, model.design, model.bounds, model.noise.order)
    possible = _possible_levels(model)
    is_adrift = possible is not model and model.noise.is_near_unit_root
    if not is_gaussian:
        model = possible
        is_adrift |= searched.noise.passes_for_a_walk(
            len(series.values), len(model.changepoints)
        )
    lengths = segment_lengths(series.positions(model.changepoints), len(series.raw))
    parts, slope = Parts(np.repeat(units.level(model.means), lengths)), 0.0
    estimates, drift = None, 0.0
    if (terms := baseline.terms) is not None:
        covariance = term_covariance(model) if terms.regressors else None
        estimates, *shared = terms.read(model.term_coefficients, covariance, units)
        trend: Floats | float = 0.0
        if model.design.times is not None:
            slope, error = np.array([model.slope, slope_error(model)]) / terms.span
            drift, error = map(float, units.difference(np.array([slope, error])))
            estimates = estimates._replace(slope=drift, slope_stderr=error)
            trend = drift * terms.steps
        parts = Parts(parts.level, trend, *shared)
    return Fit(
        baseline=baseline,
        model=model,
        searched=searched,
        gaussianised=baseline.gaussianised,
        linear_parts=parts,
        knots=Knots.of_steps(model.changepoints, slope),
        uncertainty=_GivenTheCount(baseline, model, searched),
        noise=searched.noise,
        noise_variance=float(units.difference(searched.variance, power=2)),
        pacf=model.ar_pacf(),
        estimates=estimates,
        slope=drift,
        wanders=is_adrift,
        is_adrift=is_adrift,
    )


def _possible_levels(model: Model) -> Model:
    """Return the model with each level inside the range of its segment's values.

    Near a unit root the likelihood pays for a jump with a change and lets the levels
    float, so all of them become sample means. Otherwise a stray level is brought in.
    """
    starts, lengths = model.bounds[:-1], np.diff(model.bounds)
    lowest = np.minimum.reduceat(model.residuals, starts)
    highest = np.maximum.reduceat(model.residuals, starts)
    moves = np.clip(0.0, lowest, highest)
    moves[lengths <= 2] = 0.0  # one or two values have no range to speak of
    if model.is_exact or not moves.any():
        return model
    if model.noise.is_near_unit_root:
        moves = segment_means(model.residuals, model.bounds)
    residuals = model.residuals - np.repeat(moves, lengths)
    return model.raised(moves)._replace(residuals=residuals)
