"""The `Fit` of `AutoDetector`. The sampler's draws go no higher than this module."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._estimators.auto.mean import MeanFit, SmallestShift
from sktime_cpt._estimators.auto.sampler.averaging import LEAST_PROBABILITY, average
from sktime_cpt._estimators.auto.sampler.chain import State
from sktime_cpt._estimators.auto.sampler.draws import Draws
from sktime_cpt._estimators.auto.sampler.explanations import Scope
from sktime_cpt._estimators.auto.sampler.state_indices import FLAT, KINDS, LINES, SLOPED
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.terms import warn_unless_timed
from sktime_cpt._results.fit import Fit, Knots, Parts
from sktime_cpt._results.segments import latest_slope
from sktime_cpt._results.step_fit import for_own_spread
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.params import Order

EDGE_LENGTH = 2  # values that are enough for the first or the last segment
# The shapes of the mean that each value of `trend` allows.
TRENDS = {
    "auto": [FLAT, SLOPED, LINES],
    "changing": [SLOPED, LINES],
    True: [SLOPED],
    False: [FLAT],
}


class _Posterior(NamedTuple):
    """Intervals from the draws, which allow for the errors in the other changes."""

    draws: Draws
    changes: State
    probabilities: Floats
    standard_errors: Floats

    def intervals(self, confidence: float) -> Ints:
        intervals = self.draws.describe(self.changes.positions, confidence)[0]
        # Few draws say little of a shift's place, which may be anywhere in its course.
        is_rare = self.probabilities < LEAST_PROBABILITY
        ends = np.column_stack([intervals, *self.changes[:2]])[is_rare]
        intervals[is_rare] = np.column_stack([ends.min(axis=1), ends.max(axis=1)])
        return intervals

    def errors(self) -> Floats:
        return self.standard_errors


def fit_average(
    make_baseline: Callable[..., Baseline],
    limits: tuple[Order | None, int, int | None],
    trend: bool | str,
    smallest: SmallestShift,
    rng: np.random.Generator,
) -> Fit:
    """Make the baseline, average over its segmentations, and fit the answer.

    `limits` are the noise's order, the least length of a segment and the most changes.
    """
    (order, length, most), shapes = limits, TRENDS[trend]
    scope = Scope(shapes, order, length, min(EDGE_LENGTH, length), most)
    baseline = make_baseline(
        run=length, edge=scope.edge_length, holds_terms=True, scope=scope
    )
    series, terms = baseline.series, baseline.terms
    assert terms is not None
    scope = scope.for_terms(len(series.values), terms.design(trend=False).n_free)
    scope = scope._replace(is_non_gaussian=baseline.is_non_gaussian)
    found = average(baseline.gaussianised, terms.paces, scope, rng)
    if found.answer.shape != FLAT or terms.seasons:
        warn_unless_timed(series)
    mean = MeanFit(baseline, found, scope, smallest, may_curve=LINES in shapes)
    fit = _read(baseline, mean, is_changing=trend == "changing" or mean.is_changing)
    if mean.is_changing and not mean.is_sloped:  # a walk without a drift has no line
        return fit.with_attributes(slope_=latest_slope(fit))
    return fit


def _read(baseline: Baseline, fit: MeanFit, *, is_changing: bool) -> Fit:
    """Return the fit in the series' own units, with the attributes to store."""
    series, units, terms = baseline.series, baseline.series.units, fit.terms
    model, coefficients, level = fit.model, fit.model.term_coefficients, fit.level
    attributes, *shared = terms.read(coefficients, fit.term_covariance, units)
    if series.is_log:  # the factors of a season are to average 1
        excess = [_log_mean_exp(part) for part in shared]
        shared = [part - own for part, own in zip(shared, excess, strict=True)]
        lift = sum(excess) / units.difference(1.0)
        model, level = model.raised(lift), level + lift
    parts = Parts(units.level(level), units.difference(fit.trend), *shared)
    slope = float(units.difference(fit.slope))
    if is_changing or fit.is_sloped:
        attributes["slope_"] = slope
    if fit.is_sloped and not is_changing:
        attributes["slope_stderr_"] = float(units.difference(fit.slope_error))
    variance = model.variance
    if series.is_log:
        variance *= _rescale(attributes, np.exp(parts.level + parts.trend)) ** 2
    changes, draws = fit.changes, fit.draws
    _, probabilities, between = draws.describe(changes.positions)
    counts = np.bincount(series.positions(draws.positions), None, len(series.raw))
    by_row = counts / draws.n_draws
    by_count = pd.Series(draws.by_count(), name="probability")
    attributes.update(
        trend_="changing" if is_changing else fit.is_sloped,
        log_=series.is_log,
        wanders_=fit.wanders,
        probability_=by_row,
        count_probabilities_=by_count.rename_axis("n_changepoints"),
        changepoint_probabilities_=probabilities,
    )
    trend: Floats | float = 0.0
    if np.ndim(fit.trend) and (fit.is_curved or series.is_log):
        rows = series.positions(changes.firsts - (changes.firsts < changes.lasts))
        trend = np.asarray(fit.trend)[rows]
    kinds = np.array(KINDS)[changes.kinds]
    errors = np.hypot(for_own_spread(baseline, model, fit.shift_errors), between**0.5)
    # The checks see steps alone, with the ramps and any curve taken out.
    steps = np.repeat(model.means, np.diff(model.bounds))
    values = model.residuals + steps + (model.terms_mean() if terms.terms else 0.0)
    return Fit(
        baseline=baseline,
        model=model,
        searched=model,
        gaussianised=values,
        linear_parts=parts,
        knots=Knots(*changes[:2], kinds, fit.slopes, probabilities, trend),
        uncertainty=_Posterior(draws, changes, probabilities, errors),
        noise=model.noise,
        noise_variance=float(units.difference(variance, power=2)),
        pacf=changes.pacf,
        attributes=attributes,
        slope=slope,
        wanders=fit.wanders,
        is_adrift=fit.is_adrift,
        is_curved=fit.is_curved,
        row_probabilities=by_row,
    )


def _log_mean_exp(logs: Floats | float) -> float:
    return float(np.log(np.nanmean(np.exp(logs))))


def _rescale(attributes: dict[str, Any], base: Floats) -> float:
    """Turn attributes of the logarithms into the series' units. Return its level."""
    typical = float(base.mean())
    if "seasonal_means_" in attributes:
        logs = attributes["seasonal_means_"]
        attributes["seasonal_means_"] = typical * np.expm1(logs - _log_mean_exp(logs))
    for name in attributes.keys() & {"coef_", "coef_stderr_"}:
        attributes[name] *= typical
    for name in attributes.keys() & {"slope_", "slope_stderr_"}:
        attributes[name] *= float(base[-1])
    return typical
