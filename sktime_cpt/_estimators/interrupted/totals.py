"""Effects of any shape: each value less its forecast from the rows before the event."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtrit

from sktime_cpt._estimators.interrupted.effects import Effects
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._utils.arrays import TINY, Floats
from sktime_cpt._utils.checks import InputError

_MIXED_ROWS = 200  # at which limits are mixed over phi; the others lie between


def measure_totals(effects: Effects, confidence: float) -> dict[str, Floats]:
    """Return the effect, and its running total and mean, at the later observed rows.

    Each has three rows: the estimate and its limits. A forecast errs by the error of
    the coefficients, and by the innovations still to come. The total of forecasts of
    logarithms is linearised about those forecasts.
    """
    if effects.before is None:
        raise InputError(
            "The rows before the first event are too few to forecast from, or a season "
            "or a regressor takes new values only after it. Use summary() instead."
        )
    (posterior, values, weights), response = effects.before, effects.response
    columns = effects.design.columns[effects.rows, : effects.design.n_base]
    early = columns[: len(values)]
    late = columns[len(values) :]
    rows = effects.rows[len(values) :]
    mixture, size = posterior.mixture, len(rows)

    def means_of(link: Floats) -> Floats:
        every = np.zeros(len(response.control))
        every[rows] = link
        return response.mean(every)[rows]

    is_counted = response.exposure is not None
    roots = np.sqrt(means_of(late @ mixture.mean)) if is_counted else np.ones(size)
    known = np.column_stack([early, values]) * weights[:, None]
    forecasts, contrasts, responses = [], [], []
    for pacf, coefficients in zip(mixture.pacfs, mixture.centres, strict=True):
        polynomial = np.append(Noise(pacf).polynomials[0], 0.0)
        # The last residuals say where the noise stands, and that dies away.
        carried = _continued(known, polynomial, size) / roots[:, None]
        contrasts.append(late - carried[:, :-1])
        forecasts.append(contrasts[-1] @ coefficients + carried[:, -1])
        responses.append(lfilter([1.0], polynomial, np.eye(1, size)[0]))
    centre = mixture.weights @ np.array(forecasts)
    means = means_of(centre)
    if response.series.is_log:  # Duan's smearing turns the medians into means
        means = (
            means * np.exp(response.difference(values - early @ mixture.mean)).mean()
        )
    shares, counts = means if response.is_log else np.ones(size), np.arange(1, size + 1)
    sums = np.cumsum(shares)

    def margins(of: Floats, points: Floats, noise: Floats) -> Floats:
        variances = posterior.variances_of(of)
        scales = np.sqrt(variances + mixture.deviations[:, None] ** 2 * noise)
        usual = scales[mixture.weights.argmax()] + TINY
        some = np.unique(np.geomspace(1, size, _MIXED_ROWS).round().astype(int)) - 1
        own = mixture._replace(centres=points[:, some], scales=scales[:, some])
        ratios = (own.interval(confidence) - own.mean) / usual[some]
        limits = [usual * np.interp(counts - 1, some, side) for side in ratios]
        return response.difference(np.array([np.zeros(size), *limits]))

    of, points, psi = np.array(contrasts), np.array(forecasts), np.array(responses)
    single = margins(of, points, np.cumsum(psi**2, axis=1) / roots**2)
    noise = (
        np.cumsum(np.cumsum(psi, axis=1) ** 2, axis=1)
        * np.cumsum((shares / roots) ** 2)
        / counts
    )
    summed = margins(
        np.cumsum(of * shares[:, None], axis=1) / sums[:, None],
        np.cumsum(points * shares, axis=1) / sums,
        noise / sums**2,
    )
    if response.is_log:
        factors = _count_factors if is_counted else np.exp
        with np.errstate(over="ignore"):
            single, summed = means * factors(single), sums * factors(summed)
    else:
        single, summed = means + single, np.cumsum(means) + counts * summed
    given, flipped = response.series.given[rows], [0, 2, 1]
    total = np.cumsum(given) - summed[flipped]
    return {"effect": given - single[flipped], "total": total, "mean": total / counts}


def expected_values(effects: Effects, confidence: float) -> Floats:
    """Return every row's mean had nothing happened, and the limits for one value.

    They come from the rows before the first event alone, if those are enough. The
    limits are then those of least squares, and widen as far as a forecast's do.
    """
    design, response = effects.design, effects.response
    columns = design.columns[:, : design.n_base]
    posterior, values, weights = effects.before or effects.whole
    own = design.columns[effects.rows[: len(values)], : len(posterior.mixture.mean)]
    coefficients = posterior.mixture.mean.copy()
    coefficients[0] += np.average(values - own @ coefficients, weights=weights**2)
    columns = np.pad(columns, ((0, 0), (0, len(coefficients) - design.n_base)))
    centres, freedom = columns @ coefficients, posterior.mixture.freedom
    variance = np.sum((weights * (values - own @ coefficients)) ** 2) / freedom
    inverse = np.linalg.pinv((own.T * weights**2) @ own, hermitian=True)
    leverages = ((columns @ inverse) * columns).sum(axis=1)
    means = response.mean(centres)
    margins = (
        stdtrit(freedom, (1 + confidence) / 2)
        * np.sqrt(variance)
        * np.array([[-1], [1]])
    )
    if response.exposure is None:
        limits = response.mean(centres + margins * np.sqrt(1.0 + leverages))
    else:
        with np.errstate(divide="ignore"):
            limits = means * _count_factors(margins * np.sqrt(1.0 / means + leverages))
    if effects.before is not None:
        rows = effects.rows[len(values) :]
        limits_of_effects = measure_totals(effects, confidence)["effect"][[2, 1]]
        lower, upper = response.series.given[rows] - limits_of_effects
        limits[:, rows] = (
            np.minimum(limits[0, rows], lower),
            np.maximum(limits[1, rows], upper),
        )
    return np.vstack([means, limits])


def _count_factors(margins: Floats) -> Floats:
    """Turn margins of a count's logarithm into factors.

    Small counts are nearer to Gaussian in their square roots than in logarithms.
    """
    return np.maximum(1.0 + margins / 2, 0.0) ** 2


def _continued(past: Floats, polynomial: Floats, size: int) -> Floats:
    """Return the next rows of autoregressions whose innovations are zero."""
    # Filtering the last rows and then undoing that gives them back, and goes on.
    last = past[1 - len(polynomial) :]
    driver = np.pad(lfilter(polynomial, [1.0], last, axis=0), ((0, size), (0, 0)))
    return np.asarray(lfilter([1.0], polynomial, driver, axis=0)[len(last) :])
