"""What `AutoDetector` reports, from one fit of its mean."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Floats
from sktime_cpt._baseline.baseline import Baseline
from sktime_cpt._posterior.layout import KINDS, OF_SLOPE
from sktime_cpt._report.findings import Findings, Parts
from sktime_cpt._report.fitting import MeanFit
from sktime_cpt._report.tables import for_own_spread, tabulate_changes


def read_average(baseline: Baseline, fit: MeanFit, *, is_changing: bool) -> Findings:
    """Return the findings in the series' own units, with the attributes to store."""
    series, units, terms = baseline.series, baseline.series.units, fit.terms
    is_changing, level = is_changing or fit.is_changing, fit.level
    model, coefficients = fit.model, fit.model.term_coefficients
    attributes, *shared = terms.read(coefficients, fit.term_covariance, units)
    if series.is_log:  # the factors of a season are to average 1
        excess = [_log_mean_exp(part) for part in shared]
        shared = [part - own for part, own in zip(shared, excess, strict=True)]
        lift = sum(excess) / units.difference(1.0)
        model, level = model.raised(lift), level + lift

    parts = Parts(units.level(level), units.difference(fit.trend), *shared)
    if is_changing or fit.is_sloped:
        attributes["slope_"] = float(units.difference(fit.slope))
    if fit.is_sloped and not is_changing:
        attributes["slope_stderr_"] = float(units.difference(fit.slope_error))
    variance = model.variance
    if series.is_log:
        parts = parts.exponentiated()
        variance *= _rescale(attributes, parts.level + parts.trend) ** 2
    by_row = np.bincount(series.positions(fit.draws.positions), None, len(series.raw))
    by_count = pd.Series(fit.draws.by_count(), name="probability")
    attributes.update(
        trend_="changing" if is_changing else fit.is_sloped,
        log_=series.is_log,
        probability_=by_row / fit.draws.n_draws,
        count_probabilities_=by_count.rename_axis("n_changepoints"),
        changepoint_probabilities_=fit.draws.describe(model.changepoints, 0.95)[1],
        _fit=fit,
    )
    # The checks see plain steps, with the ramps and any curve taken out.
    steps = np.repeat(model.means, np.diff(model.bounds))
    stand_in = model.residuals + steps + (model.terms_mean() if terms.terms else 0.0)
    findings = Findings(baseline, stand_in, model, model, parts, attributes)
    findings.is_adrift, findings.is_curved = fit.is_adrift, fit.is_curved
    findings.noise = model.noise, variance
    return findings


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


def tabulate_average(findings: Findings, confidence: float) -> pd.DataFrame:
    """Return the table of changes, with intervals from the draws."""
    fit: MeanFit = findings.attributes["_fit"]
    series, changes = findings.series, fit.changes
    intervals, _, between = fit.draws.describe(changes.positions, confidence)
    errors = np.hypot(for_own_spread(findings, fit.shift_errors), np.sqrt(between))
    trend: Floats | float = 0.0
    if np.ndim(fit.trend) and (fit.is_curved or series.is_log):
        rows = series.positions(changes.firsts - (changes.firsts < changes.lasts))
        trend = np.asarray(fit.trend)[rows]
    errors *= changes.kinds != OF_SLOPE
    table = tabulate_changes(findings, intervals, errors, confidence, trend)
    slopes = series.units.difference(fit.slopes)
    if series.is_log:
        slopes = slopes * table[["mean_before", "mean_after"]].to_numpy()
    spans = series.positions(changes.lasts) - series.positions(changes.firsts - 1)
    return table.assign(
        probability=findings.attributes["changepoint_probabilities_"],
        kind=np.array(KINDS)[changes.kinds],
        slope_before=slopes[:, 0],
        slope_after=slopes[:, 1],
        duration=np.where(changes.firsts < changes.lasts, spans, 1),
    )
