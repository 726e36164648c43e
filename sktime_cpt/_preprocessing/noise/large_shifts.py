"""Shifts so large that the noise has to be estimated around them."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._likelihood.likelihood import ARLikelihood
from sktime_cpt._likelihood.model import Model
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.moves import single_shift_rows
from sktime_cpt._likelihood.order import choose_order_for_test, largest_order
from sktime_cpt._likelihood.reductions import move_reductions
from sktime_cpt._search.splits import make_filtered, scan_stretches
from sktime_cpt._utils.arrays import Floats, Ints, even_bounds
from sktime_cpt._utils.params import Order


class Shifts(NamedTuple):
    """Positions, and how much -2 log L would rise without each."""

    positions: Ints
    reductions: Floats

    @classmethod
    def none(cls) -> "Shifts":
        """Return no shifts."""
        return cls(np.empty(0, dtype=np.int64), np.empty(0))

    def obvious(self, n_samples: int) -> "Shifts":
        """Keep the shifts that lower the deviance overwhelmingly."""
        kept = self.reductions > obvious_reduction(n_samples)
        return Shifts(self.positions[kept], self.reductions[kept])

    def between(self, start: int, stop: int, margin: int = 1) -> "Shifts":
        """Keep those at least `margin` inside a stretch, counted from its start."""
        kept = slice(*self.positions.searchsorted([start + margin, stop - margin + 1]))
        return Shifts(self.positions[kept] - start, self.reductions[kept])


def obvious_reduction(n_samples: int) -> float:
    """Return the fall in -2 log L that makes a shift obvious."""
    return 4.0 * math.log(n_samples)


def find_obvious_shift(values: Floats, order: Order | None) -> tuple[Order, Shifts]:
    """Return the order, and the best single shift if it is obvious. O(N)."""
    size = len(values)
    highest = largest_order(order, size)
    moments = make_moments(values, highest)
    used = 1 if order is None else highest
    shift = _best_shift(ARLikelihood(moments, used))
    if order is None:
        split = np.array([0, shift.positions[0], size])
        penalised = [(even_bounds(0, size), 0.0), (split, obvious_reduction(size))]
        order = choose_order_for_test(moments, penalised)
        if order.ar != used:
            shift = _best_shift(ARLikelihood(moments, order.ar))
    fits = size > sum(order) + 2
    return order, shift.obvious(size) if fits else Shifts.none()


def strongest_shift(values: Floats) -> Shifts:
    """Return the best single shift of a centred series in AR(1) noise, however weak."""
    return _best_shift(ARLikelihood(make_moments(values, 1), 1))


def _best_shift(likelihood: ARLikelihood) -> Shifts:
    """Scan under a few noise models, and compare their proposals exactly."""
    size, order = likelihood.n_samples, likelihood.order
    whole = likelihood.fit(even_bounds(0, size))
    room = np.empty((2, size + 1))
    stretch = np.array([[0, size, 1, size - 1]], dtype=np.int64)
    tried = [1, size - 1, *range(size - order, size)]  # the scan stops p from the end
    splits: list[int] = []

    def scan(pacf: Floats) -> tuple[int, Floats]:
        series = make_filtered(likelihood.moments.prefix[0], pacf, room)
        split = int(scan_stretches(series, stretch)[0][0])
        splits.append(split)
        tried.extend(range(max(split - 2, 1), min(split + 3, size)))
        rows = single_shift_rows(np.array(tried), size)
        results = likelihood.fit_many(*rows, pacf)
        best = int(results[:, 0].argmin())
        return tried[best], results[best]

    position, result = scan(np.zeros(order))
    if order:
        position, result = scan(whole.pacf)
        # The noise around a shift lies between those two. If they agree, so does it.
        if abs(splits[0] - splits[1]) > 2:
            position, result = scan(result[3:].copy())
    return Shifts(np.array([position]), np.array([whole.cost - result[0]]))


def rate_changes(model: Model) -> Shifts:
    """Return a model's changes, each with its fall in deviance, given the noise."""
    count, size = len(model.changepoints), len(model.residuals)
    if not count:
        return Shifts.none()
    likelihood, fit = model.local_view()
    deletions = np.zeros((count, 4), dtype=np.int64)
    deletions[:, 0], deletions[:, 1] = np.arange(count), 1
    losses = np.maximum(-move_reductions(likelihood.moments, fit, deletions), 0.0)
    return Shifts(model.changepoints, size * np.log1p(losses / fit.squares))
