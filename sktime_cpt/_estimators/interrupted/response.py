"""What is modelled: a series, its logarithm or its rate, less any control's."""

from typing import Any, NamedTuple

import numpy as np

from sktime_cpt._io.series import Observations, standardise
from sktime_cpt._io.tables.regressors import Regressors
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.checks import InputError, refuse

_HALF = 0.5  # is added to a count, so that a zero has a finite logarithm


class Response(NamedTuple):
    """The *link* scale is that of X, or of the logarithm of X or of its rate."""

    series: Observations  # its `values` are less the control, and standardised
    exposure: Floats | None  # at every row
    control: Floats  # at every row, on the link scale; zeros if there is none

    @classmethod
    def of(
        cls, series: Observations, exposure: Any, controls: list[Any], *, is_log: bool
    ) -> "Response":
        """Take the columns with these names out of the regressors."""
        sizes, control = None, np.zeros(len(series.raw))
        if exposure is not None:
            series, sizes = _taken(series, "exposure", exposure)
            series, link = _log_rates(series, series.given, sizes)
        else:
            series = series.logged() if is_log else series
            link = series.raw
        if controls:
            series, control = _taken(series, "control", controls[0])
            if sizes is not None:
                series, others = _taken(series, "control", controls[1])
                series, control = _log_rates(series, control, others)
            elif is_log:
                if (series.observed(control) <= 0.0).any():
                    raise InputError("With log=True, the control must be positive.")
                control = np.log(np.where(control > 0.0, control, np.nan))
        if controls or sizes is not None:
            values, units = standardise(series.observed(link - control))
            series = series._replace(values=values, units=units)
        return cls(series, sizes, control)

    @property
    def is_log(self) -> bool:
        """Whether the link is the logarithm."""
        return self.series.is_log or self.exposure is not None

    def difference(self, values: Any) -> Floats:
        """Convert differences of fitted values to the link scale."""
        is_scaled = self.exposure is None
        return np.asarray(self.series.units.difference(values) if is_scaled else values)

    def level(self, values: Floats, control: Any) -> Floats:
        """Add the control's level to fitted values, and return X's units or a rate."""
        link = (
            self.series.units.level(values) if self.exposure is None else values
        ) + control
        return np.asarray(np.exp(link) if self.is_log else link)

    def mean(self, values: Floats) -> Floats:
        """Convert the fitted values of every row to the units of X."""
        levels = self.level(values, self.control)
        return levels if self.exposure is None else levels * self.exposure


def _taken(series: Observations, role: str, name: Any) -> tuple[Observations, Floats]:
    """Return the series without one of its regressors, and that column."""
    found = series.regressors
    if (
        found is None
        or name not in found.sources
        or found.levels[found.sources.index(name)] is not None
    ):
        raise refuse(role, "a column of numbers that has no other role", name)
    kept = [k for k, source in enumerate(found.sources) if source != name]
    others = Regressors(
        found.columns[kept], *([part[k] for k in kept] for part in found[1:])
    )
    column = found.columns[found.sources.index(name)]
    return series._replace(regressors=others if kept else None), column


def _log_rates(
    series: Observations, counts: Floats, exposure: Floats
) -> tuple[Observations, Floats]:
    """Return the series less its rows with nothing at risk, and the crude log rates."""
    for is_bad, values, what in (
        (counts < 0, counts, "Counts cannot be negative"),
        (
            (exposure < 0) | ((exposure == 0) & (counts > 0)),
            exposure,
            "exposure must be positive",
        ),
    ):
        if is_bad.any():
            row = int(is_bad.argmax())
            raise InputError(
                f"{what}, but X has {values[row]:g} at {series.labels[row]}."
            )
    if not np.nansum(counts):
        raise InputError("All counts of X are zero, so there is no rate to compare.")
    if (exposure == 0).any():  # nothing was at risk, so nothing was learnt
        series = series.without(np.flatnonzero(exposure == 0))
    return series, np.log((counts + _HALF) / np.where(exposure > 0, exposure, np.nan))
