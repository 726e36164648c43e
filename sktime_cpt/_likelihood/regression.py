"""Generalised least squares on segments, a trend and a season, in O(N) memory."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints, inner
from sktime_cpt._likelihood.arma import Noise, Whitener


class Design(NamedTuple):
    """The terms of the mean that all segments share."""

    times: Floats | None = None  # centred, with a spread of about 1
    phases: Ints | None = None  # each value's place in the cycle, with none unused
    basis: Floats | None = None  # [phase, term]; without it, a free mean for each phase

    @property
    def n_phases(self) -> int:
        """The number of places in the cycle."""
        return 0 if self.phases is None else int(self.phases.max()) + 1

    @property
    def n_seasonal(self) -> int:
        """The number of seasonal coefficients."""
        return self.n_phases if self.basis is None else self.basis.shape[1]

    @property
    def n_terms(self) -> int:
        """The number of free parameters. Free seasonal means sum to zero."""
        tied = self.phases is not None and self.basis is None
        return (self.times is not None) + self.n_seasonal - tied

    def shared(self, slope: float, seasonal: Floats) -> Floats:
        """Return the trend plus the season. The design must have one of them."""
        if self.phases is None:
            return slope * np.asarray(self.times)
        if self.basis is None:
            season = (seasonal - seasonal.sum() / len(seasonal))[self.phases]
        else:
            season = (self.basis @ seasonal)[self.phases]
        return season if self.times is None else season + slope * self.times


class Regression:
    """The mean function for one segmentation.

    Its coefficients are the segment means, the slope (0 without a trend), and the
    seasonal coefficients, in that order.
    """

    def __init__(self, design: Design, bounds: Ints) -> None:
        self.design = design
        self._starts, self._lengths = bounds[:-1], np.diff(bounds)
        self._n_samples = int(bounds[-1])
        self._n_phases, self._n_terms = design.n_phases, design.n_terms
        self.slope_index = len(self._lengths)
        self.size = self.slope_index + 1 + design.n_seasonal

    def mean(self, coefficients: Floats) -> Floats:
        """Return the design matrix times `coefficients`."""
        index = self.slope_index
        mean = coefficients[:index].repeat(self._lengths)
        if self._n_terms:
            mean += self.design.shared(coefficients[index], coefficients[index + 1 :])
        return mean

    def project(self, values: Floats) -> Floats:
        """Return the transposed design matrix times `values`."""
        times, phases, basis = self.design
        totals = np.zeros(self.size)
        totals[: self.slope_index] = np.add.reduceat(values, self._starts)
        if times is not None:
            totals[self.slope_index] = inner(times, values)
        if phases is not None:
            sums = np.bincount(phases, values, self._n_phases)
            seasonal = sums - sums.sum() / len(sums) if basis is None else sums @ basis
            totals[self.slope_index + 1 :] = seasonal
        return totals

    def solve(self, noise: Noise, right_side: Floats) -> Floats:
        """Solve the normal equations by conjugate gradients.

        In few cycles they can be singular: steps then mimic a season. The iteration
        stops where a direction has no curvature, with one of the many solutions.
        """
        whitener = Whitener(noise, self._n_samples)
        diagonal = self._diagonal(noise)
        solution, remainder = np.zeros(self.size), right_side.copy()
        direction = remainder / diagonal
        energy = first_energy = float(remainder @ direction)
        for _ in range(min(4 * self.size + 20, 1_000)):
            if energy <= 1e-19 * first_energy:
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
        size, weight, basis = self._n_samples, noise.level_gain**2, self.design.basis
        cycles = size / max(self._n_phases, 1) if basis is None else size / 2
        diagonal = np.full(self.size, cycles)
        diagonal[: self.slope_index] = self._lengths * weight + noise.order.ar
        diagonal[self.slope_index] = size * weight + noise.order.ar
        return diagonal

    def fit(self, noise: Noise, values: Floats) -> Floats:
        """Return the coefficients that fit `values` best under this noise."""
        if self._n_terms == 0 and noise.order == (0, 0):
            coefficients = self.project(values)
            coefficients[: self.slope_index] /= self._lengths
            return coefficients
        weighted = Whitener(noise, self._n_samples).precision(values)
        coefficients = self.solve(noise, self.project(weighted))
        if self._n_phases and self.design.basis is None:
            coefficients[-self._n_phases :] -= coefficients[-self._n_phases :].mean()
        return coefficients
