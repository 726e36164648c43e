"""The trend and the season of a series, on its own clock."""

from typing import Any

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._input.series import Series, Units
from sktime_cpt._likelihood.intervals import slope_error
from sktime_cpt._likelihood.model import Model
from sktime_cpt._likelihood.regression import Design


class Calendar:
    """Builds the design from each row's time step, and reads a fit back."""

    def __init__(
        self, series: Series, steps: Ints, trend: bool, period: int | None
    ) -> None:
        self._steps, self._period = steps, period
        observed = series.observed(steps)
        self._centre = (steps[0] + steps[-1]) / 2
        self._span = max(float(steps[-1] - self._centre), 1.0)
        times = (observed - self._centre) / self._span if trend else None
        phases = None
        if period is not None:
            self._seen = np.bincount(observed % period, minlength=period) > 0
            phases = (np.cumsum(self._seen) - 1)[observed % period]
        self.design = Design(times, phases)

    def report(
        self, model: Model, units: Units
    ) -> tuple[dict[str, Any], Floats | float, Floats | float]:
        """Return the fitted attributes, and the trend and the season at every row."""
        attributes: dict[str, Any] = {}
        trend: Floats | float = 0.0
        season: Floats | float = 0.0
        if self.design.times is not None:
            slope = float(units.difference(model.slope / self._span))
            error = float(units.difference(slope_error(model) / self._span))
            attributes.update(slope_=slope, slope_stderr_=error)
            trend = slope * (self._steps - self._centre)
        if self._period is not None:
            means = np.full(self._period, np.nan)
            means[self._seen] = units.difference(model.seasonal)
            attributes["seasonal_means_"] = means
            season = means[self._steps % self._period]
        return attributes, trend, season
