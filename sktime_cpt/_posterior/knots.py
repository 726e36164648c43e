"""The series' own mean through every knot of the sampler's answer, reported or not."""

import math

import numpy as np
from scipy.signal import filtfilt

from sktime_cpt._base.arrays import Floats, Ints, inner
from sktime_cpt._input.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.outline import Outline, OutlineFit
from sktime_cpt._posterior.chain import State
from sktime_cpt._posterior.layout import OF_SLOPE
from sktime_cpt._terms.terms import Terms

_SWINGS = 60  # about this many swings of a walk are followed by the fitted mean
_OVERSHOOT = 0.02  # of the values' range: a curve goes no farther beyond it
_SLOW_SHARE = 0.6  # of the residuals' variance: swings that hold more are followed


class KnotFit:
    """A generalised least squares fit of the knots and the terms, all at once."""

    def __init__(
        self, series: Observations, terms: Terms, answer: State, *, may_curve: bool
    ) -> None:
        """If the series wanders and `may_curve`, the mean follows its swings."""
        values, pacf, outline = series.values, answer.pacf, answer.outline()
        self.times = times = series.observed(terms.steps)
        fit = OutlineFit(values, times, outline, terms.terms, pacf)
        freedom = max(len(values) - fit.n_free - len(pacf), 1)
        variance = inner(fit.innovations, fit.innovations) / freedom
        self.term_covariance = variance * fit.term_covariance
        of_shifts, of_rises = (np.sqrt(variance * v) for v in fit.rise_variances())
        self.slope_errors = of_rises / np.diff(fit.knots)

        has_shift = answer.kinds != OF_SLOPE
        residuals = values - fit.terms_mean - fit.mean
        swings = _swings(residuals, pacf, answer.positions[has_shift])
        self.swings, self.wanders = swings, swings is not None
        if self.wanders and not may_curve:  # the levels would float off the values
            fit = OutlineFit(values, times, outline, terms.terms, pacf[:0])
        self.coefficients, self._knots = fit.coefficients, fit.knots
        self._slopes = np.diff(fit.heights) / np.diff(fit.knots)
        self.bends = len(fit.knots) > 2
        self.rest = values - fit.terms_mean
        self.shifts, self.shift_errors = np.zeros((2, len(has_shift)))
        self.shifts[has_shift] = np.diff(fit.levels)
        self.shift_errors[has_shift] = of_shifts

        self.lines = np.interp(times, fit.knots, fit.heights)
        self.extent = float(np.ptp(self.rest))

        # The mean is at every row, missing or not.
        self.mean = fit.levels[0] + shifted(series, terms, answer, self.shifts)
        self.mean += np.interp(terms.steps, fit.knots, fit.heights)
        if swings is not None and may_curve:
            self.mean += np.interp(terms.steps, times, swings)
        if self.bends or (swings is not None and may_curve):
            reach = _OVERSHOOT * self.extent
            self.mean = self.mean.clip(self.rest.min() - reach, self.rest.max() + reach)

    def slopes_around(self, rows: Ints) -> Floats:
        """Return the slope per step before and after each of these rows."""
        if not len(self._slopes):
            return np.zeros((len(rows), 2))
        before = np.searchsorted(self._knots, self.times[rows], "left")
        after = np.searchsorted(self._knots, self.times[rows], "right")
        return self._slopes.take(np.column_stack([before, after]) - 1, mode="clip")


def shifted(series: Observations, terms: Terms, state: State, shifts: Floats) -> Floats:
    """Return the sum of the shifts at every row, with a part of one under way."""
    lasts, is_ramp = series.positions(state.lasts), state.firsts < state.lasts
    firsts = np.where(is_ramp, series.positions(state.firsts - 1) + 1, lasts)
    counts = Outline(firsts, lasts).levels_at(terms.steps)
    levels = np.append(0.0, np.cumsum(shifts))
    return np.interp(counts, np.arange(len(levels)), levels)


def _swings(residuals: Floats, pacf: Floats, shifts: Ints) -> Floats | None:
    """Return the smoothed residuals, if the mean would stray from the data without."""
    size = len(residuals)
    is_quick = not any(Noise(own).is_slow for own in (pacf, pacf[:1]))
    if is_quick or np.ptp(residuals) < 1e-9:
        return None
    # Exponentially, in both directions, and never across a shift.
    memory = math.exp(-1.0 / max(size / _SWINGS, 1.5))
    weights, parts = ([1.0 - memory], [1.0, -memory]), np.split(residuals, shifts)
    smooth = np.concatenate(
        [filtfilt(*weights, one, padlen=min(size // 8, len(one) - 1)) for one in parts]
    )
    is_slow = inner(smooth, smooth) > _SLOW_SHARE * inner(residuals, residuals)
    return smooth if is_slow else None
