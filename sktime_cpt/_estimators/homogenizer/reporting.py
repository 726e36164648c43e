"""What a user reads of a network: a station's breaks, and what was left alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._estimators.homogenizer.joint import References
from sktime_cpt._estimators.homogenizer.trends import Trends
from sktime_cpt._io.series import read_series
from sktime_cpt._io.tables.wide import Wide
from sktime_cpt._io.times.clock import Clock
from sktime_cpt._likelihood.intervals import position_intervals
from sktime_cpt._likelihood.model import Model, fit_means
from sktime_cpt._preprocessing.baseline import Baseline
from sktime_cpt._preprocessing.seasons.periods import YEAR
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.step_fit import fit_levels
from sktime_cpt._utils.arrays import Floats, Ints, runs_of
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.warning import ModelWarning, warn

_MUCH = 2.0  # standard errors of the network's trend
_FEW = 4  # stations, if they are also no more than one in so many
_SHORTEST_STRETCH = 5  # values in a row with no neighbour: fewer could hide no break


class _OfTheNetwork(NamedTuple):
    """Shifts' errors from the joint fit, and positions' from the station's own."""

    model: Model
    standard_errors: Floats

    def intervals(self, confidence: float) -> Ints:
        return position_intervals(self.model, confidence)

    def errors(self) -> Floats:
        return self.standard_errors


def fit_station(differences: pd.Series, breaks: Ints, errors: Floats) -> Fit:
    """Return the fit of a station less its reference."""
    series = read_series(differences, "omit")
    observed = breaks if series.rows is None else np.searchsorted(series.rows, breaks)
    # Sample means are the joint fit's levels; the positions allow for correlation.
    white, red = (fit_means(series.values, Order(p), observed) for p in (0, 1))
    fit = fit_levels(Baseline.untreated(series), white, is_gaussian=True)
    errors = errors / series.units.difference(1.0)
    return fit.replace(uncertainty=_OfTheNetwork(red, errors))


def warn_of_thin_stretches(stations: Wide, references: References) -> None:
    """Name the times at which few of the network's stations have values."""
    counts, has_any = references.witnesses, references.present.any(axis=0)
    few = np.clip(len(stations.names) // _FEW, 2, _FEW)
    rows = np.flatnonzero(has_any)
    stretches = [
        " to ".join(
            _written(label) for label in stations.labels[rows[[first, stop - 1]]]
        )
        for first, stop in zip(*runs_of(counts[rows] <= few), strict=True)
        if stop - first >= _SHORTEST_STRETCH
    ]
    if stretches:
        warn(
            f"From {', and from '.join(stretches)}, there are at most {few} stations: "
            "too few to tell a break from the climate. Slight breaks there are "
            "adjusted less, and trends that reach into it are unsure. See trends().",
            ModelWarning,
        )


def warn_of_cancelling(trends: Trends, clock: Clock) -> None:
    """Give both trends, if making slight breaks cancel has moved the network's much."""
    slopes = np.array([trends.after[-1], trends.free])
    if not abs(slopes[1] - slopes[0]) > _MUCH * trends.error > 0.0:
        return
    unit = "a century" if clock.seconds else "a time step"
    cancelled, free = slopes * (100 * clock.in_steps(YEAR) if clock.seconds else 1.0)
    warn(
        f"The network's trend is {cancelled:.3g} {unit} as adjusted, with slight "
        f"breaks made to cancel, but {free:.3g} if all are removed in full. The "
        "interval of trends() allows for both. The dates of moves and new instruments "
        "would help to settle it: pass them as history.",
        ModelWarning,
    )


def _written(label: object) -> str:
    return str(label).removesuffix(" 00:00:00")


def warn_of_what_is_left(
    stations: Wide, references: References, copies: dict[int, int]
) -> None:
    """Name the copies, and the stations and stretches that had no reference."""
    if pairs := [tuple(stations.names[k] for k in pair) for pair in copies.items()]:
        shown = ", ".join(f"{copy!r} of {original!r}" for copy, original in pairs)
        warn(f"These stations are copies, and count once: {shown}.", ModelWarning)
    alone, stretches = [], []
    for station, name in enumerate(stations.names):
        present, covered = references.present[station], references.covered[station]
        if not covered.any():
            alone.append(repr(name))
            continue
        rows = np.flatnonzero(present)
        firsts, stops = runs_of(~covered[rows])
        if len(firsts) and (stops - firsts).max() >= _SHORTEST_STRETCH:
            longest = (stops - firsts).argmax()
            first, last = stations.labels[rows[[firsts[longest], stops[longest] - 1]]]
            stretches.append(f"{name!r} from {first} to {last}")
    if alone:
        warn(
            "These stations have too little overlap or correlation with any other, and "
            f"are left as they are: {', '.join(alone)}.",
            ModelWarning,
        )
    if stretches:
        warn(
            "No neighbour covers these stretches, so any breaks in them are left as "
            f"they are: {', '.join(stretches)}.",
            ModelWarning,
        )
