"""The levels of all stations at once, given their breaks.

In each of a station's segments, the station less its reference has to average its level
less that of the reference. With least-variance weights these are the equations of
generalised least squares, and they are sparse.

They hardly notice if all stations step the same way, one after another. Slight breaks,
which may be only drift, could so add up to a false trend of the whole network. Those
are therefore made to cancel in the network's mean, over each part of the record.
"""

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter1d
from scipy.sparse.linalg import splu
from scipy.special import gammainc

from sktime_cpt._likelihood.arma import lag_one
from sktime_cpt._utils.arrays import TINY, Floats, Ints, inner

# How firmly each is held at zero where the data are silent.
_SHIFT_RIDGE = 0.25  # values: as if shifts were twice as large as the noise
_LEVEL_RIDGE = 1e-7  # of the segment's values
# In standard errors of a segment's mean: a smaller break in it may be missed. This is
# set so that 95% intervals cover about that often where breaks are of all sizes.
_UNSEEN = 12.0
_PARTS = 8  # of the record
# The penalty on a net shift, in stations' worth of values. More holds the network's
# trend steadier, and corrects less where real breaks lean one way.
_FIRMNESS = 30.0
# A shift whose square is this share of the long-run variance has a drift weight of 1/2.
_SLIGHT = 0.5
_FEWEST = 12  # stations: fewer have too few breaks to cancel, and are held no firmer
_BRIEF_GAP = 50  # the record over this: a station that is absent for less still counts
_CHUNK = 500  # shifts whose variances are solved for at once


class References:
    """The stations' anomalies, and the weighted means of their neighbours."""

    def __init__(self, anomalies: Floats, weights: sparse.csr_array) -> None:
        """`anomalies` are [station, row], with NaN in the gaps."""
        self.anomalies, self.weights = anomalies, weights
        self.present = ~np.isnan(anomalies)
        totals = weights @ self.present.astype(np.float64)
        self.covered = self.present & (totals > 0.0)
        reach = anomalies.shape[1] // _BRIEF_GAP + 1
        around = maximum_filter1d(self.present, reach, axis=1)
        self.witnesses = np.maximum(around.sum(axis=0), 1)  # the stations at each row
        # The neighbours that are present share the whole weight.
        self.shares = 1.0 / np.where(self.covered, totals, np.inf)

    def differences(self, levels: Floats | float = 0.0) -> Floats:
        """Return each station less its reference, whose stations are less `levels`."""
        others = self.weights @ np.where(self.present, self.anomalies - levels, 0.0)
        return np.where(self.covered, self.anomalies - others * self.shares, np.nan)


class JointFit:
    """Every segment's level."""

    def __init__(
        self,
        references: References,
        breaks: list[Ints],
        drift_weights: Floats | None = None,
    ) -> None:
        """`drift_weights` are from 0 to 1: how firmly each break is held to cancel."""
        self.breaks, n_rows = breaks, references.anomalies.shape[1]
        self._starts = [np.append(0, rows) for rows in breaks]
        # The number of each station's first segment.
        self._first = np.cumsum([0, *map(len, self._starts)])
        self._counts = self._by_segment(references.covered)
        # Each break's segment before it; the one after is the next.
        self._before = np.delete(np.arange(self._first[-1]), self._first[1:] - 1)
        size = self._first[-1]
        identity = sparse.eye_array(size, format="csr")
        self._contrasts = identity[self._before + 1] - identity[self._before]
        ridge = _LEVEL_RIDGE * (self._counts + 1.0)
        system = sparse.diags_array(self._counts + ridge) - self._overlaps(references)
        system += _SHIFT_RIDGE * self._contrasts.T @ self._contrasts
        self._solve = splu(system.tocsc()).solve
        self.witnesses = references.witnesses
        totals = self._by_segment(np.nan_to_num(references.differences()))
        # The equations cannot see a level that all share, so only the ridge holds it,
        # and it comes out huge. Solving again without the ridge's part cancels it.
        means = self._solve(totals - ridge * self._solve(totals))
        self.free_shifts = self._contrasts @ means
        if drift_weights is not None and len(drift_weights):
            means = self._cancelled(means, drift_weights)
        lengths = np.concatenate([np.diff(s, append=n_rows) for s in self._starts])
        self.levels = np.repeat(means, lengths).reshape(-1, n_rows)
        self.shifts = self._contrasts @ means  # station by station
        self.differences = references.differences(self.levels)
        self.residuals = self.differences - self.levels
        noise = [_long_run_variance(row) for row in self.residuals]
        self._noise = np.repeat(noise, np.diff(self._first))  # of each segment

    def _cancelled(self, means: Floats, drift_weights: Floats) -> Floats:
        """Penalise the network's net shift in each part, by Woodbury's identity."""
        rows, width = np.concatenate(self.breaks), len(self.witnesses) / _PARTS
        nearness = np.maximum(
            1.0 - np.abs(rows / width - np.arange(_PARTS + 1)[:, None]), 0.0
        )
        nets = (
            nearness * drift_weights / np.maximum(self.witnesses[rows], _FEWEST)
        ) @ self._contrasts
        pulls = self._solve(nets.T)
        system = nets @ pulls + np.eye(len(nets)) / (_FIRMNESS * width)
        return np.asarray(means - pulls @ np.linalg.solve(system, nets @ means))

    def drift_weights(self, shifts: Floats) -> Floats:
        """Return near 1 for a shift that is slight beside its station's noise."""
        squares = shifts**2 / (_SLIGHT * self._noise[self._before] + TINY)
        return np.asarray(1.0 / (1.0 + np.minimum(squares, 1e100) ** 2))

    def variance_of(self, weights: Floats) -> float:
        """Return the variance of a weighted sum of the shifts."""
        contrast = weights @ self._contrasts
        return abs(float(contrast @ self._solve(self._noise * contrast)))

    def _by_segment(self, values: np.ndarray) -> Floats:
        parts = zip(values, self._starts, strict=True)
        return np.concatenate([np.add.reduceat(*one, dtype=float) for one in parts])

    def _overlaps(self, references: References) -> sparse.coo_array:
        """Return the weight of each segment in the reference of each other one."""
        weights, size = references.weights.tocoo(), self._first[-1]
        rows, columns, totals = ([np.empty(0, dtype=np.int64)] for _ in range(3))
        for own, other, weight in zip(*weights.coords, weights.data, strict=True):
            starts = np.sort(np.concatenate([self._starts[own], self.breaks[other]]))
            shares = references.shares[own] * references.present[other]
            is_piece = np.append(starts[1:] > starts[:-1], True)
            totals.append(weight * np.add.reduceat(shares, starts) * is_piece)
            for station, segments in ((own, rows), (other, columns)):
                passed = self.breaks[station].searchsorted(starts, "right")
                segments.append(self._first[station] + passed)
        cells = np.concatenate(rows), np.concatenate(columns)
        return sparse.coo_array((np.concatenate(totals), cells), (size, size))

    def own_variances(self) -> Floats:
        """Return each shift's variance, if the neighbours' levels were known."""
        variances = self._noise / np.maximum(self._counts, 1e-9)
        return np.asarray(variances[self._before] + variances[self._before + 1])

    def variances(self) -> Floats:
        """Return each shift's variance, allowing for the errors of all other levels."""
        found, noise = np.empty(len(self.shifts)), self._noise[:, None]
        for first in range(0, len(found), _CHUNK):
            contrasts = self._contrasts[first : first + _CHUNK].toarray().T
            products = contrasts * self._solve(noise * contrasts)
            found[first : first + _CHUNK] = products.sum(axis=0)
        unseen = self._unseen_variances()
        found = np.maximum(found, self.own_variances())
        return np.asarray(found + unseen[self._before] + unseen[self._before + 1])

    def _unseen_variances(self) -> Floats:
        """Return the variance that missed breaks add to each segment's level.

        Breaks are taken to be as frequent as those found, with Gaussian sizes like
        theirs. One at a random place moves the mean by a third of its square.
        """
        counts = np.maximum(self._counts, 1.0)
        if not self.shifts.any():
            return np.zeros(len(counts))
        square = np.mean(self.shifts**2)
        largest = _UNSEEN**2 * self._noise / counts
        # The mean of a Gaussian's square, counted only below that of the largest.
        missed = square * gammainc(1.5, largest / square / 2)
        return np.asarray(len(self.shifts) / counts.sum() * counts * missed / 3)


def _long_run_variance(residuals: Floats) -> float:
    """Return N times the variance of a mean, for AR(1) noise that is not negative."""
    values = residuals[~np.isnan(residuals)]
    phi = min(max(lag_one(values), 0.0), 0.99)
    return inner(values, values) / max(len(values), 1) * (1.0 + phi) / (1.0 - phi)
