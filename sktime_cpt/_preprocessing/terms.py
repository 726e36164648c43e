"""The terms of the mean, and how a fit of them is read back."""

import copy
import functools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._io.series import Observations, Units
from sktime_cpt._io.times.clock import Clock
from sktime_cpt._likelihood.design import Design, Term
from sktime_cpt._preprocessing.regressors import (
    RegressorTerm,
    regressor_term,
    warn_of_repeats,
)
from sktime_cpt._preprocessing.seasons.cycle import Period, Season
from sktime_cpt._preprocessing.seasons.fitting import needed
from sktime_cpt._preprocessing.seasons.periods import (
    IN_CALENDAR_DAYS,
    check_harmonics,
    check_periods,
)
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.robust import usual_size
from sktime_cpt._utils.warning import warn


class Request(NamedTuple):
    """What the user asked for."""

    periods: list[Period] | None  # None to look for them
    harmonics: int | str
    log: bool | None = False  # None to choose


class Estimates(NamedTuple):
    """The fitted terms in the units of X. A field is None if there is no such term."""

    periods: tuple[Any, ...] = ()
    harmonics: int | str | None = None  # of the longest season
    seasonal_means: Floats | None = None
    coef: pd.Series | None = None
    coef_stderr: pd.Series | None = None
    slope: float | None = None
    slope_stderr: float | None = None


class Terms:
    """The series on its scale, its time, and the terms of its mean."""

    def __init__(self, series: Observations, clock: Clock, request: Request) -> None:
        self.series, self.clock = series, clock
        in_days = any(p in IN_CALENDAR_DAYS for p in request.periods or ())
        self.counter = "elapsed" if clock.skips_weekends and in_days else "steps"
        steps = getattr(clock, self.counter)
        self.steps = steps - steps[-1] / 2  # of every row, from the middle
        self.span = max(float(self.steps[-1]), 1.0)  # the steps in one unit of `times`
        self.seasons: list[Season] = []
        self.regressors: RegressorTerm | None = None
        if series.regressors is not None:
            self.regressors = regressor_term(series)
        # A first fit of the terms at each value, on the scale of `within_precision`.
        self.pilot_mean: Floats | float = 0.0

    @property
    def is_timed(self) -> bool:
        """Whether the clock is that of the series' times, and not a count of rows."""
        times = self.series.axis.times
        is_dated = times is not None and times.dtype.kind in "mM"
        return times is not None and is_dated == (self.clock.seconds is not None)

    @functools.cached_property
    def times(self) -> Floats:
        """The time of each observed value, from -1 to 1."""
        return np.asarray(self.series.observed(self.steps) / self.span)

    @functools.cached_property
    def paces(self) -> Floats:
        """The same from their middle, in usual gaps: held or missing rows drop out."""
        steps = self.series.observed(self.steps)
        if self.series.rows is None or len(steps) < 2:
            return steps
        return (steps - (steps[0] + steps[-1]) / 2) / usual_size(np.diff(steps), 1.0)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The seasons, shortest first, and then the regressors."""
        terms = [season.term for season in needed(self.seasons)]
        terms += [] if self.regressors is None else [self.regressors.term]
        return tuple(term for term in terms if term.width)

    def with_seasons(self, seasons: list[Season]) -> "Terms":
        """Return a copy that has these seasons."""
        terms = copy.copy(self)
        terms.seasons = seasons
        return terms

    def emptied(self) -> "Terms":
        """Return a copy that has no terms, for a series that they were taken from."""
        terms = self.with_seasons([])
        terms.regressors = None
        return terms

    def design(self, *, trend: bool) -> Design:
        """Return the design with these terms."""
        return Design(self.times if trend else None, self.terms)

    def read(
        self, coefficients: Floats, covariance: Floats | None, units: Units
    ) -> tuple[Estimates, Floats | float, Floats | float]:
        """Return a fit's estimates, and its season and regressors at every row."""
        found = Estimates(tuple(season.cycle.period for season in self.seasons))
        season: Floats | float = 0.0
        first = 0
        for own in needed(self.seasons):
            cycle, harmonics, width = own.cycle, own.harmonics, own.term.width
            means, factors = own.read(coefficients[first:][:width])
            means, first = units.difference(means), first + width
            season = season + factors * cycle.curve(means, harmonics, cycle.steps)
            curve = cycle.curve(
                means, harmonics, np.arange(max(round(cycle.length), 1))
            )
            found = found._replace(harmonics=harmonics or "all", seasonal_means=curve)
        if self.regressors is None or covariance is None:
            return found, season, 0.0
        rows = slice(None) if self.series.rows is None else self.series.rows
        warn_of_repeats(
            self.regressors, [one.term for one in self.seasons if not one.sizes], rows
        )
        rest = coefficients[first:]
        tables = self.regressors.report(rest, covariance[first:, first:])
        coef, errors = map(units.difference, tables)
        found = found._replace(coef=coef, coef_stderr=errors)
        return found, season, units.difference(self.regressors.mean(rest))


def stated_request(period: Any, harmonics: Any) -> Request:
    """Check the seasons of an estimator that fits only those that it is told of."""
    request = Request(check_periods(period), check_harmonics(harmonics))
    if not request.periods and harmonics != "auto":
        warn(f"harmonics={harmonics!r} is ignored, since no period is given.")
    return request


def warn_unless_timed(series: Observations) -> None:
    """Speak up about an index that trend and season cannot follow."""
    if series.axis.times is None:
        if series.axis.ambiguity:
            raise InputError(series.axis.ambiguity)
        warn(
            f"The labels of X, such as {series.labels[0]!r}, are not read as times, so "
            "trend and season follow the rows. Convert them with pandas.to_datetime, "
            "or use X.reset_index(drop=True) if no row is missing."
        )
