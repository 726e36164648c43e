"""The mean of later rows: the last level and slope, the seasons and the regressors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._io.tables.regressors import Regressors
from sktime_cpt._io.times.clock import Clock
from sktime_cpt._likelihood.model import Model
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.seasons.cycle import Cycle
from sktime_cpt._preprocessing.seasons.fitting import needed
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError


class _Season(NamedTuple):
    cycle: Cycle
    harmonics: int | None
    means: Floats  # at each phase
    counter: str | None  # the field of the clock that it follows; None for the rows

    def at(self, clock: Clock, rows: np.ndarray) -> Floats:
        steps = rows if self.counter is None else getattr(clock, self.counter)
        return self.cycle.curve(self.means, self.harmonics, steps)


class Forecast(NamedTuple):
    """A fitted mean, carried forward on the scale that was analysed."""

    n_rows: int
    last_time: pd.Index | None  # None if the fit went by the rows alone
    clock: Clock  # of the last row
    counter: str  # the field of the clock that the slope follows
    level: float
    slope: float
    seasons: list[_Season]
    coding: Regressors | None
    effects: Floats  # of each regressor

    @classmethod
    def of(
        cls,
        baseline: Baseline,
        model: Model,
        level: float,
        slope: float,
        season: Floats | float,
        regressors: Floats | float,
    ) -> "Forecast":
        """Carry on from the `level` of the last row, and from the fitted parts."""
        series, terms = baseline.series, baseline.terms
        size, coefficients = len(series.raw), model.term_coefficients
        if terms is None:
            clock, none = Clock.of_rows(size).last(), np.empty(0)
            return cls(size, None, clock, "steps", level, slope, [], None, none)
        clock, seasons, units = terms.clock, [], series.units
        row = int(series.positions(model.bounds[-1:] - 1)[0])  # the last observed one
        for own in needed(terms.seasons):
            means, factors = own.read(coefficients[: own.term.width])
            coefficients = coefficients[own.term.width :]
            means = units.difference(means * factors[-1])
            counter = clock.name_of(own.cycle.steps)
            seasons.append(_Season(own.cycle, own.harmonics, means, counter))
        if seasons:  # under logarithms, the fitted parts are not centred
            shape = sum(one.at(clock, np.arange(size))[row] for one in seasons)
            level += np.take(season, row) - shape
        coding, effects = None, np.empty(0)
        if terms.regressors is not None and series.regressors is not None:
            effects = units.difference(terms.regressors.weights @ coefficients)
            level += (
                np.take(regressors, row) - effects @ terms.regressors.columns[:, row]
            )
            coding = series.regressors._replace(columns=np.empty((0, 0)))
        times = series.axis.times if terms.is_timed else None
        last_time = None if times is None else times[-1:]
        state = size, last_time, clock.last(), terms.counter
        return cls(*state, level, slope, seasons, coding, effects)

    def mean(
        self, times: pd.Index, regressors: pd.DataFrame | None, n_skipped: int = 0
    ) -> Floats:
        """Return the mean of rows that begin `n_skipped` rows after the fitted ones.

        It is NaN at a phase that was never seen, and where a regressor is missing.
        """
        rows = self.n_rows + n_skipped + np.arange(len(times))
        mean, clock = np.full(len(rows), self.level), Clock(rows, rows)
        if self.slope or self.seasons:
            if self.last_time is not None:
                clock = self.clock.continued(self.last_time, times)
            now, then = (getattr(one, self.counter) for one in (clock, self.clock))
            mean += self.slope * (now - then)
        for season in self.seasons:
            mean += season.at(clock, rows)
        if self.coding is not None:
            if regressors is None:
                raise InputError("The forecast needs the regressors of its rows.")
            mean += self.effects @ self.coding.coded(regressors)
        return mean
