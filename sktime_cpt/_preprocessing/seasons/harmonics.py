"""How many harmonics a season needs."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from sktime_cpt._likelihood.columns import Columns, Filtering
from sktime_cpt._likelihood.design import Design, Term
from sktime_cpt._likelihood.shift_proof import sample_rows, shift_proof_mean
from sktime_cpt._preprocessing.seasons.cycle import Cycle, Season
from sktime_cpt._search.objective import PILOT_LENGTH, Problem
from sktime_cpt._search.penalties import MBIC
from sktime_cpt._search.search import terms_pilot
from sktime_cpt._utils.arrays import TINY, Floats, Ints
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import ROUNDING, clip_tails, despiked

_LEAST_AT_FIRST = 3  # the differences hardly show slow waves, which pass for shifts
_TALLEST = 6.0  # upper sizes of the filtered values: steps and spikes are cut to this


def coefficient_penalty(n_samples: int) -> float:
    """Return a penalty below BIC's, since what is left of a season upsets the noise."""
    return max(0.7 * math.log(n_samples), 3.0)


def filtered_and_clipped(
    values: Floats, phi: float, rows: Ints | None = None
) -> Floats:
    """Return the centred innovations of AR(1) noise, without their outliers."""
    innovations = values[1:] - phi * values[:-1]
    innovations = innovations if rows is None else innovations[rows - 1]
    innovations -= np.median(innovations)
    innovations = clip_tails(innovations * (np.abs(innovations) > ROUNDING), _TALLEST)
    return np.asarray(innovations - innovations.mean())


def first_shape(values: Floats, times: Floats | None, forms: list[Cycle]) -> Season:
    """Return a season to start from, judged on the differences."""
    cycle, count = best_form(values, times, forms, 1.0)
    if count is not None:
        count = min(max(count, _LEAST_AT_FIRST), cycle.most_harmonics)
    return Season.of(cycle, count)


def shape_for_search(values: Floats, design: Design, forms: list[Cycle]) -> Season:
    """Choose around the changes of a strict search, whatever the user's penalty."""
    if len(forms) == 1 and forms[0].is_short:
        return Season.of(forms[0], None)
    first = first_shape(values, design.times, forms)
    design = design._replace(terms=(*design.terms, first.term))
    rest = values - shift_proof_mean(values, design)
    values = values - rest + despiked(rest)
    model = terms_pilot(Problem(values, design, Order(1), MBIC(), PILOT_LENGTH))
    own = first.term.mean(design.split(model.term_coefficients)[-1][1])
    phi = float(model.noise.pacf[0])
    return Season.of(*best_form(model.residuals + own, design.times, forms, phi))


def best_form(
    values: Floats,
    times: Floats | None,
    forms: list[Cycle],
    phi: float,
    *,
    is_sparing: bool = False,
) -> tuple[Cycle, int | None]:
    """Return the best of the cycles for one period, and its number of harmonics.

    A short cycle gets free means without question, unless the choice `is_sparing`.
    """
    if len(forms) == 1 and forms[0].is_short and not is_sparing:
        return forms[0], None
    widest = max(cycle.n_phases * cycle.allows_free_means for cycle in forms)
    rows = sample_rows(len(values), widest)
    target = filtered_and_clipped(values, phi, rows)
    total, penalty = float(target @ target), coefficient_penalty(len(rows))
    matrix = Filtering(np.array([phi]), len(values), rows)

    def explained(term: Term) -> Floats:
        """Return the sum of squares that the first 0, 1, 2... columns explain."""
        columns = Columns(Design(times, (term,)).with_trend(), matrix)
        lower = np.linalg.cholesky(columns.gram())
        scores = solve_triangular(lower, columns.project(target), lower=True)
        return np.append(0.0, np.cumsum(scores**2))[int(times is not None) :]

    def cost(fitted: Floats, n_free: np.ndarray | int) -> Floats:
        squares = np.maximum(total - fitted, 1e-9 * total + TINY)
        return np.asarray(len(rows) * np.log(squares) + penalty * n_free)

    options: list[tuple[float, Cycle, int | None]] = []
    for cycle in forms:
        if not cycle.is_short or (is_sparing and cycle.length > 2):
            waves = cycle.waves(cycle.most_harmonics)
            waves -= waves.mean(axis=0)
            sums = explained(Term(cycle.phases, waves, cycle.n_phases))[2::2]
            costs = cost(sums, np.cumsum(waves.any(axis=0))[1::2])
            options.append((costs.min(), cycle, int(costs.argmin()) + 1))
        is_new = all(cycle.phases is not other.phases or n for _, other, n in options)
        if cycle.allows_free_means and is_new:
            with_all = cost(explained(cycle.term(None))[-1], cycle.n_phases - 1)
            options.append((float(with_all), cycle, None))
    return min(options, key=lambda option: option[0])[1:]
