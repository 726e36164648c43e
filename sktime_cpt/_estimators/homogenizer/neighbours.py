"""Each station's reference: its neighbours, and the weights that cancel its weather.

All is judged on the differences from row to row, which a break touches only once.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from sktime_cpt._utils.arrays import TINY, Flags, Floats, Ints

_LEAST_OVERLAP = 10  # differences that two stations share
_LEAST_CORRELATION = 0.3
_LEAST_SCORE = 3.0  # standard errors of that correlation
_TALLEST = 4.0  # deviations: breaks and outliers are cut to this
_DUPLICATE = 0.02  # of the variance against the station's usual neighbour
_SHORTLIST = 3  # times n_neighbors: the stations that are looked at closely
_EVEN_SHARE = 0.1  # of the weight is spread evenly, to serve when the best are missing
_WORTH_COVERING = 5  # rows that a farther station must add, to displace a nearer one


def reference_weights(
    anomalies: Floats, n_neighbors: int
) -> tuple[sparse.csr_array, dict[int, int]]:
    """Return the weights, and for each station that is a copy, its original.

    A station's row of weights sums to one, or is all zero. A copy is in no reference,
    since its breaks would count as two witnesses.
    """
    rises, present = np.diff(anomalies, axis=1), ~np.isnan(anomalies)
    variances, copies = _pair_variances(rises), dict[int, int]()
    nearest = np.sort(variances, axis=1)[:, : _SHORTLIST * n_neighbors]
    usual = np.ma.median(np.ma.masked_invalid(nearest), axis=1).filled(0.0)
    is_twin = variances < _DUPLICATE * usual[:, None]
    for station in np.argsort(-present.sum(axis=1), kind="stable").tolist():
        if station not in copies:
            twins = set(np.flatnonzero(is_twin[station]).tolist()) - {*copies.values()}
            copies |= dict.fromkeys(twins - copies.keys(), station)
    for copy in copies:  # it still serves where it has much that its original lacks
        is_own = present[copy] & ~present[copies[copy]]
        variances[:, copy] += np.inf if is_own.sum() < present[copy].sum() / 2 else 0.0
    variances[is_twin] = np.inf
    weights = sparse.lil_array((len(anomalies), len(anomalies)))
    for station, row in enumerate(variances):
        if len(ranked := np.argsort(row)[: np.isfinite(row).sum()]):
            chosen = _covering(present, station, ranked, n_neighbors)
            weights[station, chosen] = _least_variance(rises[station] - rises[chosen])
    return weights.tocsr(), copies


def clipped(rows: Floats) -> Floats:
    """Cut each row's tails. Its gaps become zeros."""
    sizes = np.sort(np.abs(rows), axis=1)  # gaps come last
    counts = np.count_nonzero(~np.isnan(rows), axis=1)
    upper = sizes[np.arange(len(rows)), 9 * np.maximum(counts - 1, 0) // 10]
    reach = np.where(upper > 0.0, _TALLEST * upper / 1.64, np.inf)[:, None]
    return np.nan_to_num(np.clip(rows, -reach, reach))


def _pair_variances(rises: Floats) -> Floats:
    """Return the variance of each pair's difference; infinity if they are unrelated."""
    present, known = (~np.isnan(rises)).astype(np.float64), clipped(rises)
    overlaps, products = present @ present.T, known @ known.T
    squares = (known * known) @ present.T  # of one station, where the other is present
    with np.errstate(divide="ignore", invalid="ignore"):
        correlations = products / np.sqrt(squares * squares.T)
        variances = np.maximum(squares + squares.T - 2.0 * products, 0.0) / overlaps
        least = np.maximum(_LEAST_CORRELATION, _LEAST_SCORE / np.sqrt(overlaps))
    is_related = (overlaps >= _LEAST_OVERLAP) & (correlations >= least)
    np.fill_diagonal(is_related, False)
    return np.where(is_related, variances, np.inf)


def _covering(present: Flags, station: int, ranked: Ints, count: int) -> Ints:
    """Return the nearest, but for farther ones that alone cover some of the record."""
    needed: list[int] = []
    bare = present[station].copy()
    for rank, other in enumerate(ranked):
        if len(needed) == count or np.count_nonzero(bare) < _WORTH_COVERING:
            break
        if np.count_nonzero(bare & present[other]) >= _WORTH_COVERING:
            needed.append(rank)
            bare &= ~present[other]
    return ranked[list(dict.fromkeys([*needed, *range(len(ranked))]))[:count]]


def _least_variance(apart: Floats) -> Floats:
    """Return the positive weights, summing to one, that make these rows vary least."""
    known = clipped(apart)
    known /= np.sqrt(np.count_nonzero(~np.isnan(apart), axis=1))[:, None]
    covariance = known @ known.T
    variances = np.diag(covariance) + 1e-12 * covariance.max() + TINY
    covariance = (covariance + np.diag(0.02 * variances)) / variances.min()
    # With C = LL', the least of v'Cv - 2 sum(v) is a least-squares problem.
    lower = np.linalg.cholesky(covariance)
    best = nnls(lower.T, np.linalg.solve(lower, np.ones(len(lower))))[0]
    even = variances.min() / variances
    return (1 - _EVEN_SHARE) * best / best.sum() + _EVEN_SHARE * even / even.sum()
