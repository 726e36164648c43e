"""Generalised least squares on segments, a trend and the terms, in O(N) memory."""

import numpy as np

from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._likelihood.design import Design
from sktime_cpt._utils.arrays import Floats, Ints, inner

_NEGLIGIBLE = 1e-10  # in -2 log L


class Regression:
    """The mean function for one segmentation.

    Its coefficients are the segment means, the slope (0 without a trend), and the
    terms' coefficients, in that order.
    """

    def __init__(self, design: Design, bounds: Ints) -> None:
        self.design = design
        self._starts, self._lengths = bounds[:-1], np.diff(bounds)
        self._n_samples = int(bounds[-1])
        self._n_free = design.n_free
        self.slope_index = len(self._lengths)
        self.size = self.slope_index + 1 + sum(term.width for term in design.terms)

    def mean(self, coefficients: Floats) -> Floats:
        """Return the design matrix times `coefficients`."""
        index = self.slope_index
        mean = coefficients[:index].repeat(self._lengths)
        if self._n_free:
            mean += self.design.shared(coefficients[index], coefficients[index + 1 :])
        return mean

    def project(self, values: Floats) -> Floats:
        """Return the transposed design matrix times `values`."""
        totals = np.zeros(self.size)
        totals[: self.slope_index] = np.add.reduceat(values, self._starts)
        if self.design.times is not None:
            totals[self.slope_index] = inner(self.design.times, values)
        for term, own in self.design.split(totals[self.slope_index + 1 :]):
            own[:] = term.project(values)
        return totals

    def solve(self, noise: Noise, right_side: Floats, enough: float = 0.0) -> Floats:
        """Solve the normal equations by conjugate gradients.

        In few cycles they can be singular: steps then mimic a season. The iteration
        stops where a direction has no curvature, with one of the many solutions. It
        also stops where the sum of squares would fall by less than `enough`.
        """
        whitener = Whitener(noise, self._n_samples)
        diagonal = self._diagonal(noise)
        solution, remainder = np.zeros(self.size), right_side.copy()
        direction = remainder / diagonal
        energy = first_energy = float(remainder @ direction)
        for _ in range(min(4 * self.size + 20, 1_000)):
            if energy <= max(1e-19 * first_energy, enough):
                break
            image = self.project(whitener.precision(self.mean(direction)))
            curvature = float(direction @ image)
            if curvature <= 1e-12 * float(direction @ (diagonal * direction)):
                break
            solution += energy / curvature * direction
            remainder -= energy / curvature * image
            scaled = remainder / diagonal
            previous, energy = energy, float(remainder @ scaled)
            direction = scaled + energy / previous * direction
        return solution

    def _diagonal(self, noise: Noise) -> Floats:
        """Return roughly the diagonal of the normal equations."""
        size, weight = self._n_samples, noise.level_gain**2
        diagonal = np.empty(self.size)
        for term, own in self.design.split(diagonal[self.slope_index + 1 :]):
            own[:] = size / (term.n_phases if term.table is None else 2)
        diagonal[: self.slope_index] = self._lengths * weight + noise.order.ar
        diagonal[self.slope_index] = size * weight + noise.order.ar
        return diagonal

    def fit(self, noise: Noise, values: Floats) -> Floats:
        """Return the coefficients that fit `values` best under this noise."""
        if self._n_free == 0 and noise.order == (0, 0):
            coefficients = self.project(values)
            coefficients[: self.slope_index] /= self._lengths
            return coefficients
        weighted = Whitener(noise, self._n_samples).precision(values)
        variance = inner(values, weighted) / self._n_samples
        enough = _NEGLIGIBLE * variance * (noise.order != (0, 0))
        coefficients = self.solve(noise, self.project(weighted), enough)
        for term, own in self.design.split(coefficients[self.slope_index + 1 :]):
            if term.table is None:
                own -= own.mean()
        return coefficients
