"""The `Fit` of joined lines, and the intervals of their heights and slopes."""

import functools
from typing import Any, NamedTuple

import numpy as np

from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.averaged_regression import fit_posterior
from sktime_cpt._likelihood.intervals import position_bar
from sktime_cpt._likelihood.model import fit_means
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.terms import Estimates
from sktime_cpt._results.fit import Fit, Knots, Parts, share_of
from sktime_cpt._results.segments import Segments
from sktime_cpt._search.joinpoints import Joinpoints, Lines
from sktime_cpt._utils.arrays import Floats, Ints, segment_means
from sktime_cpt._utils.params import Order

_STRICTER = 2.0  # times the penalty: a joinpoint that this removes is in doubt


class _Report(NamedTuple):
    objective: float


class _FreeLines:
    """A regression on lines that need not meet, in AR noise.

    To first order, moving a joinpoint is the same as opening a gap between its lines.
    So its intervals allow for the joinpoints having been estimated.
    """

    def __init__(self, search: Joinpoints, lines: Lines) -> None:
        self.lines, self._joinpoints = lines, search.times[lines.bounds[1:-1]]
        self._centres = segment_means(search.times, lines.bounds)
        columns = self.heights_at(search.times) * search.roots[:, None]
        values, spare = search.values * search.roots, len(columns) - columns.shape[1]
        # Correlation is always allowed for, since a short series cannot rule it out.
        is_open = search.order is None
        order = Order(max(len(lines.pacf), 1)) if is_open else search.order
        order = order if spare >= Order(1).min_samples else Order(0)
        self.posterior = (
            fit_posterior(columns, values, order, has_errors=is_open)
            if spare > 0
            else None
        )

    @property
    def pacf(self) -> Floats:
        """The noise at the searched lags. Slower swings hardly move a joinpoint."""
        if self.posterior is None:
            return self.lines.pacf
        return self.posterior.pacf[: max(len(self.lines.pacf), 1)]

    def heights_at(self, times: Floats, side: Any = "right") -> Floats:
        """Return the heights' contrasts. At a joinpoint, take this side's line."""
        segments = np.searchsorted(self._joinpoints, times, side)
        own = np.eye(len(self._centres))[segments]
        return np.hstack([own, own * (times - self._centres[segments])[:, None]])

    def limits(self, contrasts: Floats, confidence: float) -> Floats:
        """Return the lower limits and the upper ones."""
        if self.posterior is None:
            return np.full((2, len(contrasts)), np.nan)
        return self.posterior.of(contrasts).interval(confidence)


class LineUncertainty:
    """Intervals that also cover a fit without the joinpoints that are in doubt.

    Such a joinpoint may only follow a swing of the noise. It then takes that swing out
    of the residuals, and makes the noise look smaller and less correlated than it is.
    """

    def __init__(self, search: Joinpoints, lines: Lines) -> None:
        self._search, self._lines = search, lines

    @functools.cached_property
    def _fits(self) -> list[_FreeLines]:
        search, own = self._search, self._lines
        found = search.correlated if len(own.pacf) else search.independent
        sure = min(found, key=functools.partial(search.objective, weight=_STRICTER))
        return [
            _FreeLines(search, one)
            for one in ([own, sure] if len(sure.bounds) < len(own.bounds) else [own])
        ]

    def intervals(self, confidence: float) -> Ints:
        """Return each joinpoint's first and last plausible row."""
        own = self._lines.bounds[1:-1]
        ends = np.column_stack([own, own])
        for free in self._fits:
            if len(rows := free.lines.bounds[1:-1]):
                others = self._search.intervals(
                    free.lines._replace(pacf=free.pacf), position_bar(confidence)
                )
                ends = np.hstack(
                    [ends, others[np.abs(own[:, None] - rows).argmin(axis=1)]]
                )
        return np.column_stack([ends.min(axis=1), ends.max(axis=1)])

    def errors(self) -> Floats:
        """Return zeros, since no level shifts."""
        return np.zeros(len(self._lines.bounds) - 2)

    def of_means(self, estimates: Floats, confidence: float) -> Floats:
        """Return three rows: 0, and the distances to the limits of each mean."""
        times, bounds = self._search.times, self._lines.bounds
        sums = [
            np.add.reduceat(free.heights_at(times), bounds[:-1]) for free in self._fits
        ]
        return self._margins(
            estimates, [one / np.diff(bounds)[:, None] for one in sums], confidence
        )

    def of_rises(
        self, estimates: Floats, starts: Floats, stops: Floats, confidence: float
    ) -> Floats:
        """Return the same for the rises of the lines between pairs of times."""
        contrasts = [
            free.heights_at(stops, "left") - free.heights_at(starts)
            for free in self._fits
        ]
        return self._margins(estimates, contrasts, confidence)

    def of_average(self, start: Floats, stop: Floats, confidence: float) -> Floats:
        """Return the same for one rise across the joinpoints, from these lines alone.

        It hardly depends on them, and without a real one its residuals would wander.
        """
        own = self._fits[0]
        contrast = own.heights_at(stop, "left") - own.heights_at(start)
        return self._margins(np.zeros(1), [contrast], confidence)

    def _margins(
        self, estimates: Floats, contrasts: list[Floats], confidence: float
    ) -> Floats:
        pairs = zip(self._fits, contrasts, strict=False)
        limits = [free.limits(own, confidence) - estimates for free, own in pairs]
        half = np.diff(limits[0], axis=0)[0] / 2
        every = np.vstack([-half, half, *limits[1:]])
        return np.array([np.zeros(len(half)), every.min(axis=0), every.max(axis=0)])


def fit_lines(
    baseline: Baseline, search: Joinpoints, lines: Lines, order: Order | None
) -> Fit:
    """Return the fit. Its level is constant, and its trend is the lines."""
    series, terms, units = baseline.series, baseline.terms, baseline.series.units
    assert terms is not None
    bounds, rows = lines.bounds, lines.bounds[1:-1]
    uncertainty = LineUncertainty(search.for_correlation, lines)
    search = search.for_correlation if len(lines.pacf) else search
    # Near a unit root the likelihood lets the lines float off the values.
    wanders = Noise(lines.pacf).is_near_unit_root
    heights, residuals = search.fit(bounds, lines.pacf[: 0 if wanders else None])
    corners = search.times[np.append(bounds[:-1], -1)]
    slopes = np.diff(heights) / np.diff(corners)
    steps = terms.steps
    own = np.searchsorted(corners[1:-1], steps, "right")
    mean = heights[own] + slopes[own] * (steps - corners[own])
    level = float(series.observed(mean).mean())
    model = fit_means(residuals, order or Order(len(lines.pacf)))._replace(
        bounds=bounds,
        design=terms.design(trend=True),
        coefficients=np.append(np.full(len(slopes), level), slopes[-1] * terms.span),
        residuals=residuals,
    )
    parts = Parts(
        units.level(np.full(len(mean), level)), units.difference(mean - level)
    )
    sides = np.column_stack([slopes[:-1], slopes[1:]])
    kinds, unknown = np.full(len(rows), "slope"), np.full(len(rows), np.nan)
    slope = float(units.difference(slopes[-1]))
    last = np.exp(parts.mean[-1]) if series.is_log else 1.0
    fit = Fit(
        baseline=baseline,
        model=model,
        searched=model,
        gaussianised=residuals + level,
        linear_parts=parts,
        knots=Knots(rows, rows, kinds, sides, unknown, heights[1:-1] - level),
        uncertainty=uncertainty,
        noise=model.noise,
        noise_variance=float(units.difference(model.variance, power=2)),
        pacf=lines.pacf,
        estimates=Estimates(slope=float(slope * last)),
        slope=slope,
        is_adrift=wanders,
        is_curved=bool(len(rows)),
    )
    constant = fit.deviance(model) - model.cost - 2.0 * np.log(search.roots).sum()
    return fit.replace(report=_Report(float(search.objective(lines) + constant)))


def measure_lines(fit: Fit, confidence: float) -> Segments:
    """Return each segment's mean, slope and growth, with their limits."""
    free, series = fit.uncertainty, fit.series
    assert isinstance(free, LineUncertainty)
    bounds, units = fit.model.bounds, series.units
    corners = series.observed(fit.steps)[np.append(bounds[:-1], -1)]
    spans = np.diff(corners)
    heights = units.standardised(series.observed(fit.linear_parts.mean))
    rises = np.diff(heights[np.append(bounds[:-1], -1)])
    rises = rises + free.of_rises(rises, corners[:-1], corners[1:], confidence)
    slopes = units.difference(rises) / spans
    means = segment_means(series.observed(fit.parts.mean), bounds)
    margins = units.difference(
        free.of_means(segment_means(heights, bounds), confidence)
    )
    if not series.is_log:
        return Segments(means + margins, slopes, share_of(slopes, means))
    with np.errstate(over="ignore"):
        return Segments(means * np.exp(margins), slopes * means, np.expm1(slopes))


def average_between(fit: Fit, rows: Ints, confidence: float) -> tuple[Floats, Floats]:
    """Return the mean slope and growth between two rows of X, with their limits."""
    free, series, times = fit.uncertainty, fit.series, fit.steps[rows]
    assert isinstance(free, LineUncertainty)
    rise = np.diff(fit.linear_parts.mean[rows])
    margins = free.of_average(times[:1], times[1:], confidence)
    rises = rise + series.units.difference(margins[:, 0])
    span, means = times[1] - times[0], fit.parts.mean[rows[0] : rows[1] + 1]
    if not series.is_log:
        return rises / span, share_of(rises / span, means.mean())
    with np.errstate(over="ignore"):
        return means[0] * np.expm1(rises) / span, np.expm1(rises / span)
