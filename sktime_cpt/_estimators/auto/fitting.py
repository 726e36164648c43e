"""The `Fit` of `AutoDetector`. The sampler's draws go no higher than this module."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._estimators.auto.mean import MeanFit, fit_mean
from sktime_cpt._estimators.auto.sampler.averaging import LEAST_PROBABILITY, average
from sktime_cpt._estimators.auto.sampler.chain import State
from sktime_cpt._estimators.auto.sampler.draws import Draws
from sktime_cpt._estimators.auto.sampler.explanations import Scope
from sktime_cpt._estimators.auto.sampler.state_indices import FLAT, KINDS, LINES, SLOPED
from sktime_cpt._estimators.auto.selection import Selection, select_changes
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.terms import Estimates, warn_unless_timed
from sktime_cpt._results.fit import Fit, Knots, Parts
from sktime_cpt._results.segments import latest_slope
from sktime_cpt._results.smallest_shift import SmallestShift
from sktime_cpt._results.step_fit import for_own_spread
from sktime_cpt._utils.arrays import Floats, Ints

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
        ends = np.column_stack([intervals, self.changes.positions])
        return np.column_stack([ends.min(axis=1), ends.max(axis=1)])

    def errors(self) -> Floats:
        return self.standard_errors


class _Report(NamedTuple):
    trend: bool | str
    log: bool
    wanders: bool
    probability: Floats
    count_probabilities: pd.Series
    changepoint_probabilities: Floats


def fit_average(
    baseline: Baseline, scope: Scope, smallest: SmallestShift, rng: np.random.Generator
) -> Fit:
    """Average over the segmentations of the baseline, and fit the answer."""
    series = baseline.series
    terms = baseline.terms
    must_change = FLAT not in scope.shapes
    assert terms is not None
    scope = scope._replace(
        is_non_gaussian=baseline.is_non_gaussian, may_curve=LINES in scope.shapes
    ).for_terms(len(series.values), terms.design(trend=False).n_free)
    found = average(baseline.gaussianised, terms.paces, scope, rng)
    if found.answer.shape != FLAT or terms.seasons:
        warn_unless_timed(series)
    selection = select_changes(baseline, found, scope, smallest)
    mean = fit_mean(baseline, selection, scope)
    is_sloped, through = found.answer.shape != FLAT, selection.fit
    varies = through.bends or (through.wanders and scope.may_curve)
    is_changing = varies or (must_change and scope.may_curve)
    fit = _as_fit(baseline, selection, mean, "changing" if is_changing else is_sloped)
    if varies and not is_sloped:  # a walk without a drift has no line of its own
        assert fit.estimates is not None
        fit = fit.replace(estimates=fit.estimates._replace(slope=latest_slope(fit)))
    return fit.replace(is_adrift=through.wanders and not scope.may_curve)


def _as_fit(
    baseline: Baseline, selection: Selection, mean: MeanFit, trend: bool | str
) -> Fit:
    """Return the fit in the series' own units. `trend` is the kind that it has."""
    series, units, terms = baseline.series, baseline.series.units, baseline.terms
    assert terms is not None
    (changes, model, level, *_), (_, draws, through, *_) = mean, selection
    estimates, *shared = terms.read(
        model.term_coefficients, through.term_covariance, units
    )
    if series.is_log:  # the factors of a season are to average 1
        excess = [_log_mean_exp(part) for part in shared]
        shared = [part - own for part, own in zip(shared, excess, strict=True)]
        lift = sum(excess) / units.difference(1.0)
        model, level = model.raised(lift), level + lift
    parts = Parts(units.level(level), units.difference(mean.trend), *shared)
    slope = float(units.difference(through.latest_slope))
    error = float(units.difference(through.slope_errors[-1:].sum()))
    estimates = estimates._replace(
        slope=slope if trend else None, slope_stderr=error if trend is True else None
    )
    variance = model.variance
    if series.is_log:
        base = np.exp(parts.level + parts.trend)
        estimates, variance = _unlogged(estimates, base), variance * base.mean() ** 2

    _, probabilities, between = draws.describe(changes.positions)
    counts = np.bincount(series.positions(draws.positions), None, len(series.raw))
    by_row = counts / draws.n_draws
    by_count = pd.Series(draws.by_count(), name="probability")
    by_count = by_count.rename_axis("n_changepoints")
    trend_at_changes: Floats | float = 0.0
    if np.ndim(mean.trend) and (mean.is_curved or series.is_log):
        rows = series.positions(changes.firsts - (changes.firsts < changes.lasts))
        trend_at_changes = np.asarray(mean.trend)[rows]
    kinds, slopes = np.array(KINDS)[changes.kinds], through.slopes_around(changes.lasts)
    errors = through.shift_errors[selection.is_reported] * (kinds != "slope")
    errors = np.hypot(for_own_spread(baseline, model, errors), between**0.5)
    # The checks see steps alone, with the ramps and any curve taken out.
    steps = np.repeat(model.means, np.diff(model.bounds))
    values = model.residuals + steps + (model.terms_mean() if terms.terms else 0.0)
    chances = by_row, by_count, probabilities
    return Fit(
        baseline=baseline,
        model=model,
        searched=model,
        gaussianised=values,
        linear_parts=parts,
        knots=Knots(*changes[:2], kinds, slopes, probabilities, trend_at_changes),
        uncertainty=_Posterior(draws, changes, probabilities, errors),
        noise=model.noise,
        noise_variance=float(units.difference(variance, power=2)),
        pacf=changes.pacf,
        estimates=estimates,
        report=_Report(trend, series.is_log, through.wanders, *chances),
        slope=slope,
        wanders=through.wanders,
        is_curved=mean.is_curved,
        row_probabilities=by_row,
    )


def _log_mean_exp(logs: Floats | float) -> float:
    return float(np.log(np.nanmean(np.exp(logs))))


def _unlogged(estimates: Estimates, base: Floats) -> Estimates:
    """Convert estimates for the logarithms, given the level at each row.

    Seasons and coefficients then hold at the mean level, and slopes at the last.
    """
    typical, last = float(base.mean()), float(base[-1])
    if (logs := estimates.seasonal_means) is not None:
        season = typical * np.expm1(logs - _log_mean_exp(logs))
        estimates = estimates._replace(seasonal_means=season)
    levels = {
        "coef": typical,
        "coef_stderr": typical,
        "slope": last,
        "slope_stderr": last,
    }
    fields = estimates._asdict()
    return estimates._replace(
        **{k: fields[k] * level for k, level in levels.items() if fields[k] is not None}
    )
