"""Generalised least squares on segments, a trend and seasonal means, in O(N) memory."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sktime_cpt._base.arrays import Floats, Ints, inner
from sktime_cpt._likelihood.arma import Noise, Whitener


class Design(NamedTuple):
    """The terms of the mean that all segments share."""

    times: Floats | None = None  # centred, with a spread of about 1
    phases: Ints | None = None  # each value's season, numbered from 0 with none unused

    @property
    def n_phases(self) -> int:
        """The number of seasonal means."""
        return 0 if self.phases is None else int(self.phases.max()) + 1

    @property
    def n_terms(self) -> int:
        """The number of free parameters."""
        return (self.times is not None) + max(self.n_phases - 1, 0)


class Regression:
    """The mean function for one segmentation.

    Its coefficients are the segment means, the slope (0 without a trend), and the
    seasonal means, in that order.
    """

    def __init__(self, design: Design, bounds: Ints) -> None:
        self.design = design
        self._starts, self._lengths = bounds[:-1], np.diff(bounds)
        self._n_samples = int(bounds[-1])
        self._n_phases = design.n_phases
        self.slope_index = len(self._lengths)
        self.size = self.slope_index + 1 + self._n_phases

    def mean(self, coefficients: Floats) -> Floats:
        """Return the design matrix times `coefficients`."""
        times, phases = self.design
        mean = np.repeat(coefficients[: self.slope_index], self._lengths)
        if times is not None:
            mean += coefficients[self.slope_index] * times
        if phases is not None:
            season = coefficients[self.slope_index + 1 :]
            mean += (season - season.mean())[phases]
        return mean

    def project(self, values: Floats) -> Floats:
        """Return the transposed design matrix times `values`."""
        times, phases = self.design
        totals = np.zeros(self.size)
        totals[: self.slope_index] = np.add.reduceat(values, self._starts)
        if times is not None:
            totals[self.slope_index] = inner(times, values)
        if phases is not None:
            by_phase = np.bincount(phases, values, self._n_phases)
            totals[self.slope_index + 1 :] = by_phase - by_phase.mean()
        return totals

    def solve(self, noise: Noise, right_side: Floats) -> Floats:
        """Solve the normal equations by conjugate gradients."""
        whitener = Whitener(noise, self._n_samples)
        weight = noise.level_gain**2
        diagonal = np.full(self.size, self._n_samples / max(self._n_phases, 1))
        diagonal[: self.slope_index] = self._lengths * weight + noise.order.ar
        diagonal[self.slope_index] = self._n_samples * weight + noise.order.ar
        shape = (self.size, self.size)
        gram = LinearOperator(
            shape, lambda v: self.project(whitener.precision(self.mean(v))), dtype=float
        )
        scaling = LinearOperator(shape, lambda v: v / diagonal, dtype=float)
        steps = min(4 * self.size + 20, 1_000)
        return np.asarray(cg(gram, right_side, rtol=1e-9, maxiter=steps, M=scaling)[0])

    def fit(self, noise: Noise, values: Floats) -> Floats:
        """Return the coefficients that fit `values` best under this noise."""
        if self.design.n_terms == 0 and noise.order == (0, 0):
            return np.append(self.project(values)[:-1] / self._lengths, 0.0)
        weighted = Whitener(noise, self._n_samples).precision(values)
        coefficients = self.solve(noise, self.project(weighted))
        if self._n_phases:
            coefficients[-self._n_phases :] -= coefficients[-self._n_phases :].mean()
        return coefficients
