"""A far longer search than the library's, by simulated annealing.

It shares only the likelihood kernel, which is checked against statsmodels. Run
``python -m tests.annealing`` to measure how often `PenalizedGA` is as good.
"""

import itertools
import math
import sys

import numba
import numpy as np
from joblib import Parallel, delayed

from sktime_cpt import PenalizedGA
from sktime_cpt._likelihood.ar_filter import empty_filter
from sktime_cpt._likelihood.likelihood import fit_rows, make_workspace
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt.datasets import make_series

PENALTIES = ["bic", "mbic", "mdl"]
NOISES = [[-0.5], [0.0], [0.5], [0.75], [0.9], [0.6, 0.35], [0.6, 0.3]]
SCENARIOS = [
    {"scenario": "none"},
    {"scenario": "single"},
    {"scenario": "staircase"},
    {"scenario": "alternating"},
    {"scenario": "alternating", "shift": 2},
    {"scenario": "staircase", "shift": 2, "n_changepoints": 9},
    {"scenario": "alternating", "shift": 2, "n_changepoints": 9},
    {"scenario": "keyblade"},
    {"scenario": "random"},
]


@numba.njit
def _penalty(bounds, m, kind):
    n = bounds[m + 1]
    if kind == 0:
        return (2 * m + 2) * math.log(n)
    total = 0.0
    for i in range(m + 1 if m else 0):
        total += math.log((bounds[i + 1] - bounds[i]) / (n if kind == 1 else 1))
        if kind == 2 and i >= 2:
            total += 2 * math.log(bounds[i])
    return total + (3 * m * math.log(n) if kind == 1 else 2 * math.log(max(m, 1)))


@numba.njit
def _edit(changes, n, length, rng):
    u, place = rng.random(), 1 + int(rng.random() * (n - 1))
    if u < 0.15:
        changes.append(place)
    elif u < 0.35 or not changes:
        changes.append(place)
        changes.append(place + length + int(100 ** rng.random()) - 1)
    else:
        i = int(rng.random() * len(changes))
        step = int(30 ** rng.random()) * (1 if rng.random() < 0.5 else -1)
        if u < 0.55:
            changes[i] = changes[min(i + int(u < 0.45), len(changes) - 1)] = 0
        elif u < 0.65:
            changes[i] = place
        elif u < 0.72:
            changes.append(changes[i] + step)
        else:
            for j in range(i, min(i + 1 + int(u > 0.92), len(changes))):
                changes[j] += step


@numba.njit
def _anneal(moments, ar, work, length, kind, current, steps, heat, rng):
    n = moments.prefix.shape[1] - 1
    rows, counts = np.zeros((1, n + 4), np.int64), np.zeros(1, np.int64)
    result = np.zeros((1, 3 + len(work.pacf)))
    value = best = 1e300
    for step in range(steps):
        changes = [current[i] for i in range(len(current))]
        for _ in range(1 + (rng.random() < 0.25) if step else 0):
            _edit(changes, n, length, rng)
        for i in range(1, len(changes)):
            while i > 0 and changes[i - 1] > changes[i]:
                changes[i - 1], changes[i] = changes[i], changes[i - 1]
                i -= 1
        m = 0
        for change in changes:
            if rows[0, m] + length <= change <= n - length:
                m += 1
                rows[0, m] = change
        rows[0, m + 1], counts[0] = n, m + 1
        penalty = _penalty(rows[0], m, kind)
        bar = value - heat * (0.5 / heat) ** (step / steps) * math.log(rng.random())
        result[0, 0] = bar - penalty
        fit_rows(moments, ar, work, rows, counts, 1e-4, result)
        if result[0, 0] + penalty < bar and m < 100:
            value, current = result[0, 0] + penalty, rows[0, 1 : m + 1].copy()
            best = min(best, value)
            for lag in range(len(work.pacf)):
                work.pacf[lag] = result[0, 3 + lag]
    return best


def shortfall(seed, scenario, ar, penalty, length, steps=60_000):
    """Return by how much annealing from four starts beats the genetic algorithm."""
    x, _ = make_series(**scenario, ar=ar, random_state=seed)
    p, n, rng = len(ar), len(x), np.random.default_rng(seed)
    moments, kind = make_moments(x - x.mean(), p), PENALTIES.index(penalty)
    best = math.inf
    for count, heat in ((0, 4.0), (9, 3.0), (24, 2.0), (49, 2.5)):
        start = np.arange(1, count + 1) * n // (count + 1)
        scratch = empty_filter(p), make_workspace(p, n + 4)
        best = min(
            best, _anneal(moments, *scratch, length, kind, start, steps, heat, rng)
        )
    detector = PenalizedGA(
        penalty, order=p, min_segment_length=length, distribution="gaussian"
    ).fit(x)
    return detector.objective_ - n * (1 + math.log(2 * math.pi)) - best


def main(repeats):
    from tests.annealing import shortfall  # so that workers compile it only once

    cases = list(itertools.product(SCENARIOS, NOISES)) * repeats
    for penalty, length in itertools.product(PENALTIES, (1, 5)):
        gaps = np.array(
            Parallel(-1)(
                delayed(shortfall)(seed, *case, penalty, length)
                for seed, case in enumerate(cases)
            )
        )
        print(
            f"{penalty}, min_segment_length={length}: within 0.05 or better on "
            f"{np.sum(gaps <= 0.05)} of {len(gaps)}, better on {np.sum(gaps < -0.05)}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
