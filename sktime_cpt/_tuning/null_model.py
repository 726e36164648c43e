"""Simulates series that are like a given one, but have no change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sktime_cpt._likelihood.arma import Whitener
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import Model, fit_model
from sktime_cpt._likelihood.order import order_by_aic
from sktime_cpt._preprocessing.noise.large_shifts import rate_changes
from sktime_cpt._search.objective import PILOT_LENGTH, Problem
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.scans.bounds import selection_bound
from sktime_cpt._search.search import search
from sktime_cpt._utils.arrays import Floats, as_bounds
from sktime_cpt._utils.params import Order

BEYOND_DOUBT = 1e-3  # a bound on the p-value: so rare that no false alarm rate notices


class NullModel(NamedTuple):
    """A mean with no change, AR noise, and the innovations to draw from."""

    mean: Floats
    whitener: Whitener
    innovations: Floats

    @classmethod
    def of(cls, values: Floats, design: Design, least: Order | None) -> "NullModel":
        """Fit the design and the noise, without any shift that is in doubt.

        A shift that is beyond doubt is taken out first. It would pass for noise near a
        unit root, with the shift itself among the innovations.
        """
        model = _fit(values, design, least, ())
        if model.freedom > PILOT_LENGTH and not model.is_exact:
            size, rest = len(values), model.residuals - model.residuals.mean()
            pilot = search(Problem(rest, Design(), None, MBIC(), PILOT_LENGTH)).model
            shifts = rate_changes(pilot).obvious(size).positions
            if 0 < len(shifts) < model.freedom - 1:
                shifted = fit_model(
                    values, design, as_bounds(shifts, size), model.noise.order
                )
                reduction = model.cost - shifted.cost
                chance = selection_bound(
                    reduction, size - 1, size, shifted.freedom, len(shifts)
                )
                if chance < BEYOND_DOUBT:
                    model = _fit(values, design, least, shifts)
        levels = np.repeat(model.means, np.diff(model.bounds))
        innovations = model.innovations()
        return cls(
            values - levels - model.residuals,
            Whitener(model.noise, len(values)),
            innovations - innovations.mean(),
        )

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return a centred series, whose innovations are drawn with replacement."""
        values = self.mean + self.whitener.colour(
            rng.choice(self.innovations, len(self.mean))
        )
        return np.asarray(values - values.mean())


def _fit(
    values: Floats, design: Design, least: Order | None, shifts: ArrayLike
) -> Model:
    """Fit with the AR order that AIC chooses, or with the `least` if that is higher.

    A detector keeps its order low so as to absorb no shift. But a simulation with too
    few terms would lack the slow swings that cause false alarms.
    """
    size, order = len(values), Order(0)
    bounds = as_bounds(shifts, size)
    if size >= Order(1).min_samples + design.n_free:
        order = order_by_aic(fit_model(values, design, bounds, order).residuals)
    if least is not None and (least.ma or least.ar > order.ar):
        order = least
    return fit_model(values, design, bounds, order)
