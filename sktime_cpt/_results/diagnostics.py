"""Checks of whether a fitted model suits its series."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri, stdtr

from sktime_cpt._io.series import Observations
from sktime_cpt._io.times.clock import Clock, regular_clock
from sktime_cpt._likelihood.arma import sample_autocovariances
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import Model, fit_means, fit_model
from sktime_cpt._preprocessing.seasons.cycle import Cycle
from sktime_cpt._preprocessing.seasons.periods import USUAL, calendar_cycles
from sktime_cpt._regimes.design import Layout
from sktime_cpt._regimes.innovations import SHORTEST
from sktime_cpt._regimes.spreads import find_spreads
from sktime_cpt._regimes.stages import find_coefficients, shortest_segment
from sktime_cpt._results.fit import Fit
from sktime_cpt._search.objective import PILOT_LENGTH, Problem
from sktime_cpt._search.penalizer import strict_penalizer
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.search import search
from sktime_cpt._utils.arrays import TINY, Floats, Ints, inner
from sktime_cpt._utils.params import MAX_PERIOD, Order
from sktime_cpt._utils.robust import upper_size

LEVEL = 0.01  # of each check, so that a sound model passes all of them 19 times in 20
FEWEST_TO_CHECK = 12  # values
_CYCLES = 4  # in the record, before each phase can have a mean
_HARMONICS = 3  # of a longer season


class Check(NamedTuple):
    """A row of the table of checks."""

    flagged: bool
    statistic: float
    pvalue: float
    finding: str
    suggestion: str


def tested(statistic: float, pvalue: float, finding: str, suggestion: str) -> Check:
    flagged = bool(pvalue < LEVEL)
    finding = finding if flagged else "none found"
    return Check(flagged, statistic, min(pvalue, 1.0), finding, suggestion)


def skipped(reason: str) -> Check:
    """Return a check that was not made."""
    return Check(False, math.nan, math.nan, reason, "")


def diagnose(fit: Fit, *, is_automatic: bool) -> pd.DataFrame:
    """Return the table of checks. They read the Gaussianised series."""
    series = fit.series._replace(values=fit.gaussianised)
    model = fit.searched
    names = [
        "autocorrelation",
        "season",
        "trend",
        "outliers",
        "unit_root",
        "spread",
        "coefficients",
    ]
    if model.is_exact or len(series.values) < FEWEST_TO_CHECK:
        checks = [skipped("too little noise to check")] * len(names)
    else:
        clock = _clock(fit)
        innovations = model.innovations()
        checks = [
            _autocorrelation(model, innovations),
            _season(fit, clock, is_automatic),
            _trend(fit, series, clock.steps, is_automatic),
            _outliers(series, innovations),
            _unit_root(model, is_automatic),
            _spread(fit, clock),
            _coefficients(fit),
        ]
    if fit.baseline.spread is not None:
        checks[names.index("outliers")] = _treated(fit, fit.baseline.spread)
    return pd.DataFrame(checks, index=pd.Index(names, name="check"))


def _clock(fit: Fit) -> Clock:
    """Return the clock of regular times. Otherwise the rows will do for a check."""
    times, terms = fit.series.axis.times, fit.baseline.terms
    clock = terms.clock if terms else None
    if times is not None and (clock is None or clock.seconds is None):
        clock = regular_clock(times)
    is_regular = clock is not None and clock.is_regular
    return clock if clock and is_regular else Clock.of_rows(len(fit.series.raw))


def _excess(fit: Fit) -> Floats:
    """Return how far each outlier is from the value that took its place."""
    baseline = fit.baseline
    return (baseline.with_outliers() - baseline.series.values)[baseline.outliers]


def _with_outliers(fit: Fit) -> Model:
    """Give the outliers large residuals again: those that recur are a season."""
    model = fit.searched
    residuals = model.residuals.copy()
    residuals[fit.baseline.outliers] = 3.0 * residuals.std() * np.sign(_excess(fit))
    return model._replace(residuals=residuals)


def _treated(fit: Fit, scale: Floats) -> Check:
    """Say what the treatment of non-Gaussian noise did."""
    series, outliers = fit.series, fit.baseline.outliers
    ratio = scale.max() / scale.min()
    finding = "none set aside; heavy tails or ties were allowed for"
    statistic = math.nan
    if len(outliers):
        scores = np.abs(_excess(fit)) / scale[outliers]
        row, statistic = series.positions(outliers)[scores.argmax()], scores.max()
        finding = f"{len(outliers)} set aside, the largest at {series.labels[row]}"
    if fit.baseline.is_ranked:
        finding += "; no fence parts noise from outliers, so ranks were searched"
    if ratio > 1.5:
        finding += f"; the spread varies {ratio:.3g}-fold"
    suggestion = (
        "see outliers_: set errors to NaN with nan_policy='omit', or lower "
        "min_segment_length if they are real"
    )
    return Check(bool(len(outliers)), statistic, math.nan, finding, suggestion)


def _autocorrelation(model: Model, innovations: Floats) -> Check:
    """Run the Ljung-Box test on the innovations."""
    size, fitted = len(innovations), sum(model.noise.order)
    n_lags = min(fitted + min(10, size // 5), size - 1)
    covariances = sample_autocovariances(innovations - innovations.mean(), n_lags)
    lags, correlations = np.arange(1, n_lags + 1), covariances[1:] / covariances[0]
    statistic = size * (size + 2) * float((correlations**2 / (size - lags)).sum())
    worst = int(np.abs(correlations).argmax())
    p, q = model.noise.order
    finding = f"the innovations correlate {correlations[worst]:.2f} at lag {worst + 1}"
    suggestion = f"order={p + 2} or order=({max(p, 1)}, {q + 1})"
    return tested(statistic, chdtrc(n_lags - fitted, statistic), finding, suggestion)


def _season(fit: Fit, clock: Clock, is_automatic: bool) -> Check:
    """Test a season at the calendar's periods and at the periodogram's peak."""
    series, model = fit.series, _with_outliers(fit)
    size, fitted = len(series.values), fit.estimates.periods if fit.estimates else ()
    longest = min(size // _CYCLES, MAX_PERIOD)
    usual = () if clock.seconds else (p for p in USUAL if p <= longest)
    expected = calendar_cycles(clock, series.rows)
    expected += [Cycle(p, p, clock.steps, series.rows) for p in usual]
    cycles = [(cycle, 2.0 * len(USUAL)) for cycle in expected]
    if peak := _peak_period(series.observed(clock.steps), model.residuals, longest):
        for period in (peak, 2 * peak):  # the peak may be a harmonic
            apart = (abs(period / one.length - 1) for one in expected)
            if min(apart, default=1.0) > period / size / 2 and period <= longest:
                cycle = Cycle(period, period, clock.steps, series.rows)
                cycles.append((cycle, 4.0 * longest))  # it was picked from many
    best, named = (1.0, 0.0, 0.0), "..."
    for cycle, n_tries in cycles:
        is_free = cycle.is_whole and cycle.length <= longest
        if cycle.period in fitted:
            continue
        term = cycle.term(None if is_free else min(_HARMONICS, cycle.most_harmonics))
        statistic, freedom = _seasonal_reduction(model, Design(None, (term,)))
        pvalue = n_tries * chdtrc(freedom, statistic) if freedom else 1.0
        # Among p-values that underflow, the best fit for its size wins.
        if (rank := (pvalue, freedom - statistic / 4, statistic)) < best:
            best, length, named = rank, cycle.length, _written(cycle.period)
    if fitted and named != "...":
        named = "[" + ", ".join([*map(_written, fitted), named]) + "]"
    finding = f"the residuals repeat every {length:g} steps" if best[0] < 1.0 else ""
    suggestion = f"period={named}" if is_automatic else f"PenalizedGA(period={named})"
    return tested(best[2], best[0], finding, suggestion)


def _written(period: float | pd.Timedelta) -> str:
    if isinstance(period, pd.Timedelta):
        return f"'{period / pd.Timedelta(days=1):g}D'"
    return f"{period:g}"


def _peak_period(steps: Ints, residuals: Floats, longest: int) -> int:
    """Return the whole period at the periodogram's peak, or 0."""
    if steps[-1] >= 10 * len(steps) or longest < 2:
        return 0
    on_grid = np.bincount(steps, residuals)
    length = 4 * len(on_grid)
    power, first = np.abs(np.fft.rfft(on_grid, length)), length // longest + 1
    peaks = power[first:]
    return round(length / (first + int(peaks.argmax()))) if len(peaks) else 0


def _seasonal_reduction(model: Model, design: Design) -> tuple[float, int]:
    """Return the fall in -2 log L from seasonal means, and its degrees of freedom."""
    size, order = len(model.residuals), Order(sum(model.noise.order))
    without = fit_means(model.residuals, order)
    reduction = (
        without.cost - fit_model(model.residuals, design, without.bounds, order).cost
    )
    # Bartlett's correction: many means in a short series fit too easily.
    correction = 1 - (design.n_free / 2 + order.ar + 2) / size
    return max(reduction, 0.0) * correction, design.n_free


def _trend(fit: Fit, series: Observations, steps: Ints, is_automatic: bool) -> Check:
    """Compare the fit with the best that has a trend, which may need fewer changes."""
    values, model = series.values, fit.searched
    if fit.is_curved or model.design.times is not None:
        return skipped("already in the model")
    if model.design.terms:
        values = values - model.terms_mean()
    half = max(steps[-1] / 2, 1.0)
    design = Design(series.observed(steps) / half - 1.0)
    order = Order(max(sum(model.noise.order), 1))
    level, sloped = (
        search(Problem(values, terms, order, MBIC(), PILOT_LENGTH))
        for terms in (Design(), design)
    )
    reduction = float(level.history[-1] - sloped.history[-1])
    if len(sloped.model.bounds) < len(level.model.bounds):
        # A slope can mimic one real shift. Less this, it has to fit about as well as
        # the shift, and cannot win by the saved penalty alone.
        reduction -= 1.25 * math.log(len(values))
    statistic = max(reduction, 0.0)
    slope = series.units.difference(sloped.model.slope / half)
    finding = f"a slope of {slope:.3g} a step fits better than shifts alone"
    advice = "PenalizedGA(trend=True), or for a bend AutoDetector(trend='changing')"
    suggestion = "trend=True" if is_automatic else advice
    return tested(statistic, chdtrc(1, statistic), finding, suggestion)


def _with_a_line(fit: Fit, bounds: Ints) -> Model:
    """Refit the searched series with these segments and one slope."""
    model, steps = fit.searched, fit.series.observed(_clock(fit).steps)
    times = 2.0 * (steps - steps[0]) / max(steps[-1] - steps[0], 1) - 1.0
    design = model.design._replace(times=times)
    return fit_model(fit.gaussianised, design, bounds, model.noise.order)


def line_beside_steps(fit: Fit, *, is_fitted: bool) -> Check:
    """Test one slope besides the changes, whose places are given."""
    if is_fitted:
        return skipped("already in the model")
    statistic = max(
        fit.searched.cost - _with_a_line(fit, fit.searched.bounds).cost, 0.0
    )
    finding = "the residuals slope within the segments"
    return tested(statistic, chdtrc(1, statistic), finding, "trend=True")


def line_for_the_shift(fit: Fit) -> Check | None:
    """Say so if a line explains as much as the one shift that a test has reported.

    The shift's place is one more parameter, for which it pays as under AIC.
    """
    model = fit.searched
    if model.design.times is not None or not len(model.changepoints) or model.is_exact:
        return None
    statistic = model.cost + 2.0 - _with_a_line(fit, model.bounds[[0, -1]]).cost
    finding = "a straight line explains as much as the shift"
    check = Check(True, statistic, math.nan, finding, "SCUSUMzTest(trend=True)")
    return check if statistic >= 0.0 else None


def _outliers(series: Observations, innovations: Floats) -> Check:
    """Test the largest innovation against a robust scale."""
    size = len(innovations)
    deviations = np.abs(innovations - np.median(innovations))
    # An upper quantile is steadier than the median, and survives many ties.
    scale = upper_size(deviations) / float(ndtri(0.95))
    scores = deviations / (scale or math.sqrt(inner(deviations, deviations) / size))
    # That scale is about as precise as a variance from 0.6 N values.
    pvalues = 2 * size * stdtr(0.6 * size, -scores[scores >= min(scores.max(), 3.0)])
    row = series.positions(np.array([scores.argmax()]))[0]
    finding = f"{np.sum(pvalues < LEVEL)} found, the largest at {series.labels[row]}"
    suggestion = "distribution='auto', or set them to NaN with nan_policy='omit'"
    return tested(float(scores.max()), float(pvalues.min()), finding, suggestion)


def _unit_root(model: Model, is_automatic: bool) -> Check:
    """Flag noise so near a unit root that its swings and real shifts look alike."""
    flagged, total = model.noise.is_near_unit_root, 1.0 - model.noise.level_gain
    finding = f"the AR coefficients sum to {total:.3f}" if flagged else "none found"
    advice = "AutoDetector(), a stricter penalty=MBIC(weight=2)"
    advice = "min_shift, to leave its swings out" if is_automatic else advice
    return Check(flagged, total, math.nan, finding, f"{advice}, or X.diff()")


def _spread(fit: Fit, clock: Clock) -> Check:
    """Look for changes in the size of the series' own innovations."""
    series, terms = fit.series, fit.baseline.terms
    size, is_live = len(series.values), np.diff(series.values, prepend=np.nan) != 0.0
    cycles = [one.cycle for one in terms.seasons] if terms else []
    cycles += calendar_cycles(clock, series.rows)
    penalizer = strict_penalizer(size, SHORTEST)
    found = find_spreads(fit.model.innovations(), is_live, cycles, penalizer)
    ratio = float(found.deviations.max() / max(found.deviations.min(), TINY))
    finding = "none found"
    if flagged := len(found.bounds) > 2:
        first = series.labels[series.positions(found.bounds[1:2])[0]]
        finding = f"the spread changes up to {ratio:.3g}-fold, first at {first}"
    return Check(flagged, ratio, math.nan, finding, "SpreadDetector()")


def _coefficients(fit: Fit) -> Check:
    """Look for a regressor whose coefficient changes, once trend and season are out."""
    series, terms, parts = fit.series, fit.baseline.terms, fit.parts
    if terms is None or terms.regressors is None:
        return skipped("there are no regressors")
    base = series.observed(parts.level + parts.regressors)
    values = series.units.standardised(np.log(base) if series.is_log else base)
    series = series._replace(values=values + fit.model.residuals)
    baseline = fit.baseline._replace(series=series, terms=terms.with_seasons([]))
    layout, size = Layout.of(baseline, trend=False, is_sparing=False), len(values)
    rows = layout.rows(baseline)
    penalizer = strict_penalizer(size, shortest_segment(layout, rows))
    found = find_coefficients(rows, series.values, penalizer, None, ties=True)[0]
    changes, moved = np.nonzero(found.moves[:, 1:])
    finding = "none found"
    if len(changes):
        first = series.labels[series.positions(found.bounds[changes + 1])[0]]
        finding = (
            f"the coefficient of {layout.names[moved[0] + 1]!r} changes at {first}"
        )
    suggestion = f"RegressionDetector(target={series.name!r})"
    return Check(bool(len(changes)), float(len(changes)), math.nan, finding, suggestion)
