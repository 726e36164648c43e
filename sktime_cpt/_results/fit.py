"""`Fit`: what every detector of levels returns, and all that tables and alerts read."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sktime_cpt._io.series import Observations
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.model import Model
from sktime_cpt._preprocessing.baseline import Baseline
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
    attributes: Mapping[str, Any]  # the detector's own, ready to store
    slope: float = 0.0  # the latest drift per time step, on the scale of `linear_parts`
    wanders: bool = False  # whether the noise is near a unit root
    is_adrift: bool = False  # whether it is, and the mean does not follow its swings
    is_curved: bool = False  # whether the trend is more than one slope
    row_probabilities: Floats | None = None  # of a change at each row

    def replace(self, **fields: Any) -> "Fit":
        """Return a copy with other values of these fields."""
        return dataclasses.replace(self, **fields)

    def with_attributes(self, **attributes: Any) -> "Fit":
        """Return a copy with more attributes to store."""
        return self.replace(attributes={**self.attributes, **attributes})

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
        level = before  # that the series had reached, on any slope
        if np.ndim(self.linear_parts.trend) and not np.ndim(knots.trend):
            level = before + np.asarray(self.linear_parts.trend)[positions - 1]
        spans = series.positions(knots.lasts) - series.positions(knots.firsts - 1)
        lower, upper = series.plausible_rows(self.uncertainty.intervals(confidence))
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
            relative_shift=share_of(sizes, level),
            probability=knots.probabilities,
            kind=knots.kinds,
            slope_before=slopes[0],
            slope_after=slopes[1],
            duration=np.where(knots.firsts < knots.lasts, spans, 1),
            size=sizes,
        )

    def _departures(self) -> Floats:
        """Return each change of slope, times the time to the next change or the end."""
        bends = np.diff(self.knots.slopes)[:, 0]
        if not bends.any():
            return bends
        times = self.series.observed(self.steps)[np.append(self.knots.lasts, -1)]
        return np.asarray(bends * np.diff(times))


def share_of(amounts: Floats, levels: Floats) -> Floats:
    """Return amounts over the size of their levels, or NaN where a level is zero."""
    is_zero = np.abs(levels) <= _ROUNDING * np.abs(amounts)
    return np.asarray(amounts / np.where(is_zero, np.nan, np.abs(levels)))
