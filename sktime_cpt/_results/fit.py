"""`Fit`: what every detector of levels returns, and all that tables and alerts read."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.model import Model
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.terms import Estimates
from sktime_cpt._results.forecast import Forecast
from sktime_cpt._utils.arrays import Flags, Floats, Ints

_ROUNDING = 1e-9  # of a change: a smaller level is zero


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


class Knots(NamedTuple):
    """The form of each change. Its rows count the observed values."""

    firsts: Ints  # the first row off the old level
    lasts: Ints  # the first row on the new one
    kinds: np.ndarray  # "level", "slope" or "both"
    slopes: Floats  # [change, before or after]: standardised, per time step
    probabilities: Floats  # NaN if the detector gives none
    # The standardised trend at each, where the means are to be those at the change.
    trend: Floats | float = 0.0

    @classmethod
    def of_steps(cls, rows: Ints, slope: float = 0.0) -> "Knots":
        """Return steps at these rows, on one slope."""
        count = len(rows)
        slopes, unknown = np.full((count, 2), slope), np.full(count, np.nan)
        return cls(rows, rows, np.full(count, "level"), slopes, unknown)


class Uncertainty(Protocol):
    """How sure the changes are. It is worked out only when a table asks for it."""

    def intervals(self, confidence: float) -> Ints:
        """Return each change's first and last plausible row among the observed."""

    def errors(self) -> Floats:
        """Return the standard error of each shift, standardised."""


class Changes(NamedTuple):
    """An entry for each change, in the rows and the units of X."""

    position: Ints
    position_lower: Ints
    position_upper: Ints
    mean_before: Floats
    mean_after: Floats
    shift: Floats
    shift_lower: Floats
    shift_upper: Floats
    shift_error: Floats
    relative_shift: Floats
    probability: Floats
    kind: np.ndarray
    slope_before: Floats
    slope_after: Floats
    duration: Ints
    # The shift. For a bend, how far the new line has left the old by the next change.
    size: Floats
    # The means at the change. They differ from those above only on a steady slope,
    # where those are the levels at the middle of the record.
    level_before: Floats
    level_after: Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """The changes of one series, the parts of its mean, its outliers and its noise.

    `model` and `searched` are in standardised units, for the checks of the residuals.
    They are one and the same unless the series was Gaussianised.
    """

    baseline: Baseline
    model: Model  # of the series: the means and the shifts
    searched: Model  # of `gaussianised`: the positions and the checks
    gaussianised: Floats
    linear_parts: Parts  # of X, or of its logarithms if those were analysed
    knots: Knots
    uncertainty: Uncertainty
    noise: Noise
    noise_variance: float  # of the innovations, in the units of X
    pacf: Floats  # of the noise about the levels and lines, with any swings in it
    estimates: Estimates | None  # None if the detector has no terms to report
    report: Any = None  # a named tuple of what only this kind of detector finds
    slope: float = 0.0  # the latest drift per time step, on the scale of `linear_parts`
    wanders: bool = False  # whether the noise is near a unit root
    is_adrift: bool = False  # whether it is, and the mean does not follow its swings
    is_curved: bool = False  # whether the trend is more than one slope
    row_probabilities: Floats | None = None  # of a change at each row
    scanned: Floats | None = None  # a test's statistic at each position

    def replace(self, **fields: Any) -> "Fit":
        """Return a copy with other values of these fields."""
        return dataclasses.replace(self, **fields)

    def adjusted(self, values: Floats, rows: Ints | slice) -> Floats:
        """Return values that belong to these rows of X, moved to the last level."""
        level, last = self.parts.level[rows], self.parts.level[-1]
        moved = (
            values * (last / level) if self.series.is_log else values + (last - level)
        )
        return np.asarray(moved)

    def deviance(self, model: Model) -> float:
        """Return -2 log L of `model` or of `searched`, in the units of X."""
        constant = 1.0 + math.log(2.0 * math.pi) + 2.0 * self.series.units.log_scale
        return model.cost + len(self.series.values) * constant

    def with_noise(self, noise: Noise, variance: float) -> "Fit":
        """Return a copy that reports this noise, whose `variance` is standardised."""
        variance = float(self.series.units.difference(variance, power=2))
        return self.replace(noise=noise, noise_variance=variance)

    @property
    def series(self) -> Observations:
        """The series. Its standardised values have the outliers filled in."""
        return self.baseline.series

    @property
    def changepoints(self) -> Ints:
        """Their positions among the observed values."""
        return self.model.changepoints

    @property
    def parts(self) -> Parts:
        """The parts of the mean, in the units of X."""
        parts = self.linear_parts
        return parts.exponentiated() if self.series.is_log else parts

    @property
    def outliers(self) -> Ints:
        """The rows of X that were set aside."""
        return self.series.positions(self.baseline.outliers)

    @property
    def is_used(self) -> Flags:
        """Whether each row of X was fitted: it is no gap, held reading or outlier."""
        is_used = ~np.isnan(self.series.at_every_row(self.series.values))
        is_used[self.outliers] = False
        return is_used

    @property
    def residuals(self) -> Floats:
        """Each row less its mean, on the scale of `linear_parts`; NaN if unobserved."""
        series = self.series
        return series.at_every_row(series.observed(series.raw - self.linear_parts.mean))

    def innovations(self) -> Floats:
        """Return the one-step forecast errors at every row, on that scale too."""
        series = self.series
        return series.at_every_row(series.units.difference(self.model.innovations()))

    @functools.cached_property
    def steps(self) -> Floats:
        """The time of every row, in usual steps."""
        terms, series = self.baseline.terms, self.series
        if terms is not None and self.model.design.times is not None:
            return terms.steps
        return series.axis.read_clock(len(series.raw)).steps.astype(np.float64)

    @functools.cached_property
    def forecaster(self) -> Forecast:
        """All that `forecast` needs, without the series."""
        parts = self.linear_parts
        level = float((parts.level + parts.trend)[-1])
        return Forecast.of(self.baseline, self.model, level, self.slope, *parts[2:])

    def forecast(
        self, times: pd.Index, regressors: pd.DataFrame | None = None
    ) -> Floats:
        """Return the mean of the rows that come next, if nothing changes."""
        mean = self.forecaster.mean(times, regressors)
        return np.exp(mean) if self.series.is_log else mean

    def changes(self, confidence: float = 0.95) -> Changes:
        """Return the changes, with intervals at this level."""
        series, model, knots = self.series, self.model, self.knots
        positions = series.positions(self.changepoints)
        before = series.in_own_units(model.means[:-1] + knots.trend)
        after = series.in_own_units(model.means[1:] + knots.trend)
        errors = self.uncertainty.errors() * (knots.kinds != "slope")
        margins = stdtrit(model.freedom, (1 + confidence) / 2) * errors
        shifts = np.diff(model.means) + np.outer([0, -1, 1], margins)
        sizes = np.where(knots.kinds == "slope", self._departures(), shifts[0])
        shifts, sizes, errors, slopes = map(
            series.units.difference, (shifts, sizes, errors, knots.slopes.T)
        )
        if series.is_log:
            shifts, sizes = before * np.expm1(shifts), before * np.expm1(sizes)
            errors, slopes = after * errors, slopes * [before, after]
        climb = np.zeros(len(positions))  # from the middle of the record to the change
        if np.ndim(self.linear_parts.trend) and not np.ndim(knots.trend):
            climb = np.asarray(self.linear_parts.trend)[positions - 1]
        levels = np.array([before, after]) + climb
        moves = self._as_observed(levels) - levels
        (before, after), levels = moves + np.array([before, after]), levels + moves
        shifts, sizes = (one + moves[1] - moves[0] for one in (shifts, sizes))
        spans = series.positions(knots.lasts) - series.positions(knots.firsts - 1)
        lower, upper = series.plausible_rows(self._intervals(confidence))
        return Changes(
            position=positions,
            position_lower=lower,
            position_upper=upper,
            mean_before=before,
            mean_after=after,
            shift=shifts[0],
            shift_lower=shifts[1],
            shift_upper=shifts[2],
            shift_error=errors,
            relative_shift=share_of(sizes, levels[0]),
            probability=knots.probabilities,
            kind=knots.kinds,
            slope_before=slopes[0],
            slope_after=slopes[1],
            duration=np.where(knots.firsts < knots.lasts, spans, 1),
            size=sizes,
            level_before=levels[0],
            level_after=levels[1],
        )

    def _intervals(self, confidence: float) -> Ints:
        """Return each change's interval, with the rows that outliers leave uncertain.

        If a share p of the values before a step lie nearer the level after it, its
        first k values are such outliers with a chance of p to the k. Likewise after it.
        """
        intervals, bounds = self.uncertainty.intervals(confidence), self.model.bounds
        if self.baseline.spread is None:
            return intervals
        shifts = self.series.units.difference(np.diff(self.model.means))
        parts = np.split(self.series.observed(self.residuals), bounds[1:-1])
        for k in np.flatnonzero(
            (self.knots.firsts == self.knots.lasts) & (shifts != 0)
        ):
            at, shift = bounds[k + 1], shifts[k]
            after, before = (
                _longest_run(side * np.sign(shift) * rest > abs(shift) / 2, confidence)
                for side, rest in ((1, parts[k]), (-1, parts[k + 1]))
            )
            intervals[k, 0] = min(intervals[k, 0], max(at - before, bounds[k] + 1))
            intervals[k, 1] = max(intervals[k, 1], min(at + after, bounds[k + 2] - 1))
        return intervals

    def _as_observed(self, levels: Floats) -> Floats:
        """Mend the levels, [before or after, change], that the series never had.

        They come of a season or a regressor that it has stopped following, as in an
        outage. That side then gets the median of its values. The other side gets the
        mean that it would have led one to expect in those rows.
        """
        series, parts = self.series, self.parts
        values = series.observed(series.given)
        if not self.model.design.terms:  # a level may be out of range by rounding
            inside = levels.clip(values.min(), values.max())
            return np.where(
                abs(inside - levels) < _ROUNDING * np.ptp(values), inside, levels
            )
        terms = series.observed(parts.mean - parts.level - parts.trend)
        is_impossible = (levels < values.min()) | (levels > values.max())
        mended, bounds = levels.copy(), self.model.bounds
        for side, change in np.argwhere(is_impossible & (self.knots.kinds != "slope")):
            rows = slice(bounds[change + side], bounds[change + side + 1])
            mended[side, change] = np.median(values[rows])
            if not is_impossible[1 - side, change]:
                mended[1 - side, change] += terms[rows].mean()
        return mended

    def _departures(self) -> Floats:
        """Return each change of slope, times the time to the next change or the end."""
        bends = np.diff(self.knots.slopes)[:, 0]
        if not bends.any():
            return bends
        times = self.series.observed(self.steps)[np.append(self.knots.lasts, -1)]
        return np.asarray(bends * np.diff(times))


def _longest_run(happens: Flags, confidence: float) -> int:
    """Return how often in a row an event this common may come, at one tail's level."""
    share = min(float(happens.mean()), 0.5)
    return int(math.log((1 - confidence) / 2) / math.log(share)) if share else 0


def share_of(amounts: Floats, levels: Floats) -> Floats:
    """Return amounts over the size of their levels, or NaN where a level is zero."""
    is_zero = np.abs(levels) <= _ROUNDING * np.abs(amounts)
    return np.asarray(amounts / np.where(is_zero, np.nan, np.abs(levels)))
