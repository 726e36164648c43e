"""Finds shifts that are too faint for any one column, but clear in many together."""

import itertools
import math
from typing import TypeAlias

import numpy as np

from sktime_cpt._utils.arrays import TINY, Floats, even_bounds

Place: TypeAlias = tuple[int, int, int]  # an event's row, and its interval

_SHARES = (0.05, 0.3, 0.9)  # of the columns that an event may move
_TYPICAL = 8.0  # the squared z score of a faint shift, in a column that moves
_BLOCKS, _SHORTEST_BLOCK = 40, 3
_FLIPS = 200
_LEVEL = 0.02  # the chance of a false event in the whole table
_LEAST_EVIDENCE = 5.0  # a log Bayes factor, however few blocks there are to flip


def decorrelated(scores: Floats) -> Floats:
    """Take out the noise that [row, column] scores share, so that it counts once.

    This is the inverse root of their correlation, of which only the factors that stand
    out from chance (the edge of Marchenko and Pastur's law) are trusted.
    """
    (size, count), known = scores.shape, np.nan_to_num(scores)
    norms = np.sqrt((known * known).sum(axis=0)) + TINY
    _, roots, vectors = np.linalg.svd(known / norms, full_matrices=False)
    is_factor = roots > 1.0 + math.sqrt(count / size)
    is_factor[count - 1 :] = False
    own = (count - np.sum(roots[is_factor] ** 2)) / (count - is_factor.sum())
    own, factors = math.sqrt(max(own, 0.05)), vectors[is_factor]
    shared = (known @ factors.T * (1.0 - own / roots[is_factor])) @ factors
    return np.where(np.isnan(scores), np.nan, (known - shared) / own)


def faint_events(
    scores: Floats, known: list[int], length: int, rng: np.random.Generator
) -> list[Place]:
    """Split the stretches between known events. Return each row, with its interval."""
    edges, found = [0, *known, len(scores)], []
    waiting = list(itertools.pairwise(edges))
    while waiting:
        start, stop = waiting.pop()
        if stop - start < max(2 * length, 4 * _SHORTEST_BLOCK):
            continue
        rest, counts = _centred(scores[start:stop])
        if _stands_out(rest, counts, _LEVEL * (stop - start) / len(scores), rng):
            evidence = _evidence(rest, counts)[length - 1 : stop - start - length]
            found.append(_peak(evidence, start + length))
            waiting += [(start, found[-1][0]), (found[-1][0], stop)]
    return found


def placed(scores: Floats, start: int, stop: int, place: Place, own: float) -> Place:
    """Move an event within its interval, to where other columns shift faintly.

    They have to outweigh the evidence of its `own` changes.
    """
    first, last = max(place[1], start + 1), min(place[2], stop - 1)
    if first < last:
        evidence = _evidence(*_centred(scores[start:stop]))[
            first - start - 1 : last - start
        ]
        if evidence.max() > max(own, _LEAST_EVIDENCE):
            return _peak(evidence, first)
    return place


def _centred(scores: Floats) -> tuple[Floats, Floats]:
    """Return the scores less their means with 0 in the gaps, and 1 where they are."""
    counts, values = 1.0 - np.isnan(scores), np.nan_to_num(scores)
    means = values.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    return values - counts * means, counts


def _peak(evidence: Floats, first: int) -> Place:
    near = first + np.flatnonzero(evidence > evidence.max() - _LEAST_EVIDENCE)
    return first + int(evidence.argmax()), int(near[0]), int(near[-1])


def _stands_out(
    values: Floats, counts: Floats, level: float, rng: np.random.Generator
) -> bool:
    """Compare the best split with those after the signs of whole blocks are flipped.

    A flip keeps all that the columns share, and destroys only a lasting shift.
    """
    n_blocks = min(_BLOCKS, len(values) // _SHORTEST_BLOCK)
    firsts = even_bounds(n_blocks - 1, len(values))[:-1]
    values, counts = np.add.reduceat(values, firsts), np.add.reduceat(counts, firsts)
    best = _evidence(values, counts).max()
    if best < _LEAST_EVIDENCE - math.log(level / _LEVEL):
        return False
    signs = rng.choice([-1.0, 1.0], (_FLIPS, n_blocks, 1))
    as_good = sum(_evidence(one * values, counts).max() >= best for one in signs)
    return bool(as_good < level * _FLIPS)


def _evidence(values: Floats, counts: Floats) -> Floats:
    """Return the log Bayes factor of a split after each row but the last."""
    sums, before = np.cumsum(values, axis=0), np.cumsum(counts, axis=0)
    share = before[:-1] / np.maximum(before[-1], 1.0)
    variances = np.maximum(before[:-1] * (1.0 - share), 1e-9)
    squares = (sums[:-1] - share * sums[-1]) ** 2 / variances  # of the CUSUM's z score
    # That of each column: a Gaussian shift against none. Then a mixture over who moves.
    own = 0.5 * (squares * _TYPICAL / (1.0 + _TYPICAL) - math.log1p(_TYPICAL))
    odds = np.exp(np.minimum(own * (share * (1.0 - share) > 0.0), 500.0))
    mixtures = [np.log(1.0 - chance + chance * odds).sum(axis=1) for chance in _SHARES]
    return np.asarray(np.logaddexp.reduce(mixtures) - math.log(len(_SHARES)))
