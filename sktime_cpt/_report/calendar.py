"""The trend and the season of a series, on its own clock."""

import datetime
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.params import (
    MAX_PERIOD,
    MAX_SAMPLES,
    is_integer,
    is_number,
    refuse,
)
from sktime_cpt._base.warning import warn
from sktime_cpt._input.clock import Clock, make_clock
from sktime_cpt._input.series import Series, Units
from sktime_cpt._likelihood.cycle import Cycle
from sktime_cpt._likelihood.intervals import slope_error
from sktime_cpt._likelihood.model import Model
from sktime_cpt._likelihood.regression import Design
from sktime_cpt._search.harmonics import choose_harmonics

Period: TypeAlias = float | str | datetime.timedelta | None


def check_period(period: Any) -> float | pd.Timedelta | None:
    """Return a period as a number of steps, or as a duration."""
    if period is None or (is_number(period) and 2 <= period <= MAX_SAMPLES):
        return period  # type: ignore[no-any-return]
    is_text = isinstance(period, str) and any(map(str.isalpha, period))
    if is_text or isinstance(period, datetime.timedelta | np.timedelta64):
        try:
            if (duration := pd.Timedelta(period)) > pd.Timedelta(0):
                return duration
        except ValueError:
            pass
    allowed = "None, a number of steps from 2 up, or a duration such as '365.25D'"
    raise refuse("period", allowed, period)


def check_harmonics(harmonics: Any) -> int | str:
    """Return "auto", "all" or a count."""
    if isinstance(harmonics, str) and harmonics in ("auto", "all"):
        return harmonics
    if is_integer(harmonics) and 1 <= harmonics <= MAX_PERIOD // 2:
        return int(harmonics)
    allowed = f"'auto', 'all' or an integer from 1 to {MAX_PERIOD // 2:,}"
    raise refuse("harmonics", allowed, harmonics)


def clock_of(series: Series, *, weekends: bool = False) -> Clock:
    """Return the series' clock; if its labels are not times, that of its rows."""
    times = series.axis.times
    times = pd.RangeIndex(len(series.raw)) if times is None else times
    return make_clock(times, weekends=weekends)


def warn_unless_timed(series: Series) -> None:
    """Speak up about an index that trend and season cannot follow."""
    if series.axis.doubt:
        raise ValueError(series.axis.doubt)
    if series.axis.times is None:
        warn(
            f"The labels of X, such as {series.labels[0]!r}, are not read as times, so "
            "trend and season follow the rows. Convert them with pandas.to_datetime, "
            "or use X.reset_index(drop=True) if no row is missing."
        )


class Calendar:
    """Builds the design from each row's time, and reads a fit back."""

    def __init__(
        self,
        series: Series,
        trend: bool,
        period: float | pd.Timedelta | None,
        harmonics: int | str = "auto",
    ) -> None:
        self._series = series
        is_duration = isinstance(period, pd.Timedelta)
        weekends = not is_duration and period in (7, 365, 365.25)
        self.steps = steps = clock_of(series, weekends=weekends).steps
        self._centre = steps[-1] / 2
        self._span = max(float(self._centre), 1.0)
        times = (series.observed(steps) - self._centre) / self._span if trend else None
        self.design, self._cycle = Design(times), None
        if period is not None:
            self._cycle_steps, length = self._in_steps(period)
            self._cycle = Cycle(series.observed(self._cycle_steps), length)
            self._check_length(self._cycle, trend, period)
            self._harmonics = self._count(self._cycle, harmonics)
            self.design = self._cycle.design(times, self._harmonics)

    def _in_steps(self, period: float | pd.Timedelta) -> tuple[np.ndarray, float]:
        """Return the steps that the season follows, and its length in them."""
        if not isinstance(period, pd.Timedelta):
            if self.steps.dtype.kind == "i":
                return self.steps, period
            warn(
                "The index of X is not a regular grid of times, so a period in steps "
                "has to follow the rows. Give it as a duration, such as '365.25D', or "
                "resample X."
            )
            return np.arange(len(self.steps)), period
        clock = clock_of(self._series, weekends=True)
        if clock.seconds is None:
            allowed = (
                "a number of steps, since X has no dates or durations as its index"
            )
            raise refuse("period", allowed, period)
        length = clock.in_steps(period.total_seconds())
        if clock.is_regular and length < 2:
            step = pd.Timedelta(seconds=round(clock.seconds, 6))
            raise refuse(
                "period", f"at least two of the steps of X, which are {step}", period
            )
        return clock.steps, length

    def _check_length(self, cycle: Cycle, trend: bool, period: Any) -> None:
        size = len(cycle.phases)
        spans_two = self._cycle_steps[-1] + 1 >= 1.99 * cycle.period
        if not (spans_two or (cycle.is_whole and size >= 2 * cycle.n_phases)):
            raise ValueError(
                f"X is too short for trend={trend} and period={period}: it has {size} "
                f"samples and at least {round(2 * cycle.period)} are needed, or times "
                "that span two periods."
            )

    def _count(self, cycle: Cycle, harmonics: int | str) -> int | None:
        if harmonics == "auto":
            return choose_harmonics(self._series.tamed(), self.design.times, cycle)
        if isinstance(harmonics, int) and 2 * harmonics < cycle.period:
            return harmonics
        if not cycle.allows_free_means:
            allowed = (
                "'auto' or a count below half the period, since a mean for each phase "
                f"needs a whole period of at most {MAX_PERIOD:,} steps, and two "
                "values a phase"
            )
            raise refuse("harmonics", allowed, harmonics)
        return None

    def season(self, means: Floats) -> tuple[dict[str, Any], Floats]:
        """Return the attributes and the rows of the season with these coefficients."""
        cycle, basis = self._cycle, self.design.basis
        assert cycle is not None
        means = means if basis is None else basis @ means
        first_cycle = np.arange(max(round(cycle.period), 1))
        attributes = {
            "harmonics_": self._harmonics or "all",
            "seasonal_means_": cycle.curve(means, self._harmonics, first_cycle),
        }
        return attributes, cycle.curve(means, self._harmonics, self._cycle_steps)

    def report(
        self, model: Model, units: Units
    ) -> tuple[dict[str, Any], Floats | float, Floats | float]:
        """Return the fitted attributes, and the trend and the season at every row."""
        attributes: dict[str, Any] = {}
        trend: Floats | float = 0.0
        season: Floats | float = 0.0
        if self._cycle is not None:
            attributes, season = self.season(units.difference(model.seasonal))
        if model.design.times is not None:
            slope = float(units.difference(model.slope / self._span))
            error = float(units.difference(slope_error(model) / self._span))
            attributes.update(slope_=slope, slope_stderr_=error)
            trend = slope * (self.steps - self._centre)
        return attributes, trend, season
