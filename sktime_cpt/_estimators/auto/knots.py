"""The series' own mean through every knot of the sampler's answer, reported or not."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from sktime_cpt._estimators.auto.sampler.chain import State
from sktime_cpt._estimators.auto.sampler.state_indices import OF_SLOPE
from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._likelihood.pieces import Outline
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.terms import Terms
from sktime_cpt._utils.arrays import Floats, Ints, inner
from sktime_cpt._utils.robust import FEWEST_VALUES, ROUNDING, thinned, usual_size

_SWINGS = 60  # about this many swings of a walk are followed by the fitted mean
_OVERSHOOT = 0.04  # of half the values' range: a line goes no farther beyond it
_WALK = 0.02  # 1 less the AR coefficients: below this they are followed in any case
_SMOOTH_SHARE = 0.6  # of the residuals' variance: swings that hold more are followed


class KnotFit(NamedTuple):
    """The mean through the knots, and the terms. All is in standardised units."""

    times: Floats  # of the observed values, in steps
    rest: Floats  # those values less the terms
    mean: Floats  # of the rest, at every row, missing or not
    lines: Floats  # the part of that mean that the slopes make, at the observed values
    swings: Floats | None  # a smooth curve through the residuals, if they wander
    shifts: Floats  # at each knot; 0 at a bend
    shift_errors: Floats
    corners: Floats  # the times at which the lines begin and end
    slopes: Floats  # between the corners
    slope_errors: Floats
    coefficients: Floats  # of the terms
    term_covariance: Floats

    @property
    def wanders(self) -> bool:
        """Whether the noise strays far from the levels and lines."""
        return self.swings is not None

    @property
    def bends(self) -> bool:
        """Whether there is more than one slope."""
        return len(self.slopes) > 1

    @property
    def latest_slope(self) -> float:
        """The slope per step at the end, or 0 if the mean is level."""
        return float(self.slopes[-1:].sum())

    def slopes_around(self, rows: Ints) -> Floats:
        """Return the slope per step before and after each of these rows."""
        if not len(self.slopes):
            return np.zeros((len(rows), 2))
        before = np.searchsorted(self.corners, self.times[rows], "left")
        after = np.searchsorted(self.corners, self.times[rows], "right")
        return self.slopes.take(np.column_stack([before, after]) - 1, mode="clip")


def fit_knots(baseline: Baseline, answer: State, *, may_curve: bool) -> KnotFit:
    """Fit the knots and the terms at once, by generalised least squares.

    If the series wanders and `may_curve`, the mean follows its swings.
    """
    series, terms = baseline.series, baseline.terms
    assert terms is not None
    values, times = series.values, series.observed(terms.steps)
    # The noise of ranks says nothing of the values' own, which bursts dominate.
    pacf = answer.pacf[: 0 if baseline.is_ranked else None]
    fit = general = OutlineFit(values, times, answer.outline(), terms.terms, pacf)
    variance = fit.squares / max(len(values) - fit.n_free - len(pacf), 1)
    of_shifts, of_rises = (np.sqrt(variance * v) for v in fit.rise_variances())

    rest = values - fit.terms_mean
    curve = _wandering_mean(rest, fit, answer, pacf, times)
    swings = None if curve is None else curve - fit.mean
    if swings is None or not may_curve:
        bounds, is_short = _possible_levels(series, rest), len(values) < FEWEST_VALUES
        if swings is not None or is_short or fit.keep_within(*bounds):
            # Under correlated noise, the levels would float off the values.
            fit = OutlineFit(values, times, answer.outline(), terms.terms, pacf[:0])
            fit.keep_within(*bounds)

    shifts, shift_errors = np.zeros((2, len(answer.kinds)))
    shifts[answer.kinds != OF_SLOPE] = np.diff(fit.levels)
    shift_errors[answer.kinds != OF_SLOPE] = of_shifts
    mean = fit.levels[0] + shifted(series, terms, answer, shifts)
    mean += np.interp(terms.steps, fit.knots, fit.heights)
    if swings is not None and may_curve:
        mean += np.interp(terms.steps, times, swings)
    return KnotFit(
        times=times,
        rest=rest,
        mean=mean,
        lines=np.interp(times, fit.knots, fit.heights),
        swings=swings,
        shifts=shifts,
        shift_errors=shift_errors,
        corners=fit.knots,
        slopes=np.diff(fit.heights) / np.diff(fit.knots),
        slope_errors=of_rises / np.diff(fit.knots),
        coefficients=fit.coefficients,
        term_covariance=variance * general.term_covariance,
    )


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
