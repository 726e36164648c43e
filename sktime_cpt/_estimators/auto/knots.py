"""The series' own mean through every knot of the sampler's answer, reported or not."""

import numpy as np
from scipy.linalg import solve_banded

from sktime_cpt._estimators.auto.sampler.chain import State
from sktime_cpt._estimators.auto.sampler.state_indices import OF_SLOPE
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._likelihood.pieces import Outline
from sktime_cpt._preprocessing.terms import Terms
from sktime_cpt._utils.arrays import Floats, Ints, inner
from sktime_cpt._utils.robust import FEWEST_VALUES, ROUNDING, thinned, usual_size

_SWINGS = 60  # about this many swings of a walk are followed by the fitted mean
_OVERSHOOT = 0.04  # of half the values' range: a line goes no farther beyond it
_WALK = 0.02  # 1 less the AR coefficients: below this they are followed in any case
_SMOOTH_SHARE = 0.6  # of the residuals' variance: swings that hold more are followed


class KnotFit:
    """A generalised least squares fit of the knots and the terms, all at once."""

    def __init__(
        self,
        series: Observations,
        terms: Terms,
        answer: State,
        *,
        may_curve: bool,
        is_ranked: bool,
    ) -> None:
        """If the series wanders and `may_curve`, the mean follows its swings."""
        values, outline = series.values, answer.outline()
        # The noise of ranks says nothing of the values' own, which bursts dominate.
        pacf = answer.pacf[: 0 if is_ranked else None]
        self.times = times = series.observed(terms.steps)
        fit = OutlineFit(values, times, outline, terms.terms, pacf)
        freedom = max(len(values) - fit.n_free - len(pacf), 1)
        variance = fit.squares / freedom
        self.term_covariance = variance * fit.term_covariance
        of_shifts, of_rises = (np.sqrt(variance * v) for v in fit.rise_variances())
        self.slope_errors = of_rises / np.diff(fit.knots)

        has_shift = answer.kinds != OF_SLOPE
        self.rest = values - fit.terms_mean
        curve = _wandering_mean(self.rest, fit, answer, pacf, times)
        self.wanders = curve is not None
        self.swings = None if curve is None else curve - fit.mean
        if not (self.wanders and may_curve):
            bounds = _possible_levels(series, self.rest)
            if self.wanders or len(values) < FEWEST_VALUES or fit.keep_within(*bounds):
                # Under correlated noise, the levels would float off the values.
                fit = OutlineFit(values, times, outline, terms.terms, pacf[:0])
                fit.keep_within(*bounds)
        self.coefficients, self._knots = fit.coefficients, fit.knots
        self._slopes = np.diff(fit.heights) / np.diff(fit.knots)
        self.bends = len(fit.knots) > 2
        self.shifts, self.shift_errors = np.zeros((2, len(has_shift)))
        self.shifts[has_shift] = np.diff(fit.levels)
        self.shift_errors[has_shift] = of_shifts

        self.lines = np.interp(times, fit.knots, fit.heights)
        self.extent = float(np.ptp(self.rest))

        # The mean is at every row, missing or not.
        self.mean = fit.levels[0] + shifted(series, terms, answer, self.shifts)
        self.mean += np.interp(terms.steps, fit.knots, fit.heights)
        if self.swings is not None and may_curve:
            self.mean += np.interp(terms.steps, times, self.swings)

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


def _possible_levels(series: Observations, rest: Floats) -> tuple[float, float]:
    """Return the lowest and the highest level that the values allow.

    A side that is near the median has less margin, so tall bursts give none below.
    """
    values = series.values if series.regressors is None else rest
    ends = np.array([values.min(), values.max()])
    reaches = np.minimum(abs(ends - np.median(thinned(values))), np.ptp(ends) / 2)
    low, high = ends + _OVERSHOOT * reaches * [-1.0, 1.0]
    zero = float(series.units.standardised(np.zeros(1))[0])
    if not series.is_log:  # a level keeps the values' sign
        low = max(low, zero) if ends[0] >= zero else low
        high = min(high, zero) if ends[1] <= zero else high
    return low, high


def _wandering_mean(
    values: Floats, fit: OutlineFit, answer: State, pacf: Floats, times: Floats
) -> Floats | None:
    """Return a smooth curve through the values, if the fit strays from them.

    It is Whittaker's smoother: least squares, with a penalty on each squared rise. It
    passes through the values at each change, so it is always a weighted mean of values.
    """
    size, residuals = len(values), values - fit.mean
    is_quick = not any(Noise(own).is_strongly_correlated for own in (pacf, pacf[:1]))
    if is_quick or np.ptp(residuals) < ROUNDING:
        return None
    gaps = np.diff(times)
    gaps = np.maximum(gaps / usual_size(gaps, 1.0), 1.0)
    penalties = max(size / _SWINGS, 1.5) ** 2 / gaps
    is_fixed = np.zeros(size, dtype=np.bool_)
    is_fixed[np.r_[0, answer.firsts - 1, answer.lasts, -1]] = True
    bands = np.array(
        [
            np.r_[0, -penalties],
            1 + np.r_[0, penalties] + np.r_[penalties, 0],
            np.r_[-penalties, 0],
        ]
    )
    bands[1, is_fixed] = 1
    bands[0, 1:][is_fixed[:-1]] = 0
    bands[2, :-1][is_fixed[1:]] = 0
    curve = solve_banded((1, 1), bands, values)
    swings = curve - fit.mean
    is_smooth = inner(swings, swings) > _SMOOTH_SHARE * inner(residuals, residuals)
    return curve if is_smooth or Noise(pacf).level_gain < _WALK else None
