"""Takes a trend and a season out of a series that has at most one shift."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.model import Model, fit_model
from sktime_cpt._likelihood.order import largest_order
from sktime_cpt._preprocessing.noise.large_shifts import Shifts
from sktime_cpt._preprocessing.noise.whitening import (
    Whitened,
    whiten_around,
    whiten_for_test,
)
from sktime_cpt._search.objective import Problem
from sktime_cpt._search.penalties import FixedCount
from sktime_cpt._search.scans.cusum import bridge_variances
from sktime_cpt._search.search import search
from sktime_cpt._utils.arrays import Floats, even_bounds
from sktime_cpt._utils.params import Order


class Detrended(NamedTuple):
    """A series less its terms, which are fitted around any obvious shift."""

    values: Floats
    design: Design
    obvious: Shifts
    model: Model  # by least squares

    @classmethod
    def of(
        cls, values: Floats, design: Design, order: Order | None, *, is_robust: bool
    ) -> "Detrended":
        """Fit the terms. Unless it `is_robust`, that is done as if nothing changed."""
        size, obvious = len(values), Shifts.none()
        bounds = whole = even_bounds(0, size)
        lags = Order(1 if order is None else largest_order(order, size))
        if is_robust and size >= lags.min_samples + design.n_free + 2:
            best = search(Problem(values, design, lags, FixedCount(1), 1)).model
            fall = fit_model(values, design, whole, lags).cost - best.cost
            obvious = Shifts(best.changepoints, np.array([fall])).obvious(size)
            bounds = best.bounds if len(obvious.positions) else whole
        return cls(values, design, obvious, fit_model(values, design, bounds, Order(0)))

    def whitened(self, order: Order | None, estimator: str) -> Whitened:
        """Whiten what the terms leave, with the shift still in it."""
        estimator = "null" if estimator == "robust" else estimator
        whitened = whiten_for_test(self.model.residuals, order, estimator)
        if len(self.obvious.positions):
            bounds, order = self.model.bounds, whitened.noise.order
            model = fit_model(self.values, self.design, bounds, order)
            whitened = whiten_around(model, self.obvious)
        return whitened._replace(values=self.about_a_line(whitened.values))

    def about_a_line(self, values: Floats) -> Floats:
        """Take out a line, if the design has one.

        The limit laws are those of even times. Other times leave the CUSUM another
        mean variance, so the residuals are scaled to that of even ones.
        """
        times, size = self.design.times, len(values)
        if times is None or not np.ptp(times):
            return values
        centred = times - times.mean()
        values = values - centred * (centred @ values) / (centred @ centred)
        even = np.arange(size, dtype=np.float64)
        ratio = bridge_variances(size, even).sum() / bridge_variances(size, times).sum()
        return np.asarray(values * np.sqrt(ratio))
