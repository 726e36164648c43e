"""The penalised likelihood that the search minimises."""

import math
from typing import NamedTuple

import numpy as np

from sktime_cpt._base.arrays import Floats, Ints
from sktime_cpt._likelihood.likelihood import ARFit, ARLikelihood
from sktime_cpt._likelihood.moves import Batch
from sktime_cpt._search.pricing import Pricing
from sktime_cpt._search.splits import Filtered, make_filtered

# A smaller fall in the objective is not told apart from the error of a fit.
IMPROVEMENT = 1e-3


class Solution(NamedTuple):
    """A segmentation with its objective, and the candidate positions it came with."""

    value: float
    fit: ARFit
    pool: Ints

    @property
    def n_changes(self) -> int:
        """The number of changepoints."""
        return len(self.fit.bounds) - 2


class Objective:
    """A likelihood plus a penalty."""

    def __init__(self, likelihood: ARLikelihood, pricing: Pricing) -> None:
        self.likelihood = likelihood
        self.pricing = pricing
        self.n_samples = pricing.n_samples
        self.min_length = pricing.min_length
        self._room = np.empty((2, self.n_samples + 1))

    def solve(self, bounds: Ints, pool: Ints, start: Floats | float = 0.0) -> Solution:
        """Fit and price one segmentation."""
        fit = self.likelihood.fit(bounds, start)
        return Solution(fit.cost + self.pricing.of(bounds), fit, pool)

    def of_batch(self, batch: Batch, start: Floats, cutoff: float) -> Floats:
        """Return each objective; those above `cutoff` may come out too high."""
        penalties = self.pricing.of_batch(batch)
        cutoffs = cutoff - penalties if cutoff < math.inf else cutoff
        return self.likelihood.fit_many(*batch, start, cutoffs)[:, 0] + penalties

    def filtered(self, fit: ARFit) -> Filtered:
        """Return the series less the trend of `fit`, filtered by its noise.

        The next call overwrites the result.
        """
        prefix = self.likelihood.moments.prefix
        sums = prefix[0] - fit.slope * prefix[1] if fit.slope else prefix[0]
        return make_filtered(sums, fit.pacf, self._room)

    def costs_after(self, fit: ARFit, gains: Floats) -> Floats:
        """Return the cost once S has fallen by each gain, with the noise held."""
        floor = self.likelihood.moments.floor
        ratios = np.fmax(fit.squares - gains, floor) / max(fit.squares, floor)
        return fit.cost + self.n_samples * np.log(ratios)
