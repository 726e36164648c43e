"""The exact likelihood and its parts, against dense algebra and statsmodels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.arima_process import arma_pacf

from sktime_cpt import PenalizedGA
from sktime_cpt._likelihood import outline, pieces
from sktime_cpt._likelihood.arma import Noise, Whitener, ar_to_pacf, pacf_to_ar
from sktime_cpt._likelihood.design import Design, Term
from sktime_cpt._likelihood.likelihood import ARFit, ARLikelihood
from sktime_cpt._likelihood.model import fit_model
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._likelihood.moves import apply_each, list_moves
from sktime_cpt._likelihood.pieces import Outline
from sktime_cpt._likelihood.reductions import move_reductions
from sktime_cpt._utils.params import Order
from sktime_cpt.datasets import make_series
from tests import naive

PARTIALS = st.lists(st.floats(-0.9, 0.9), max_size=3).map(np.array)
NOISES = [([], []), ([0.6], []), ([0.6, 0.3], []), ([0.5, -0.4, 0.3, -0.2], [])]
NOISES += [([0.5], [0.4]), ([], [0.6, 0.3]), ([0.7, -0.3], [0.5])]


@given(PARTIALS, PARTIALS)
def test_the_whitener_inverts_the_covariance(pacf, ma_partials):
    noise, x = Noise(pacf, -pacf_to_ar(ma_partials)), np.sin(np.arange(25.0) ** 2)
    matrix, whitener = naive.covariance(noise.ar, noise.ma, 25), Whitener(noise, 25)
    solved = np.linalg.solve(matrix, x)
    assert whitener.log_determinant == pytest.approx(
        np.linalg.slogdet(matrix)[1], abs=1e-5
    )
    assert (whitener.whiten(x) ** 2).sum() == pytest.approx(x @ solved, rel=1e-5)
    np.testing.assert_allclose(
        whitener.precision(x), solved, atol=1e-5 * abs(solved).max()
    )
    np.testing.assert_allclose(whitener.colour(whitener.innovations(x)), x, atol=1e-7)
    np.testing.assert_allclose(ar_to_pacf(noise.ar), pacf, atol=1e-9)


def test_the_long_ar_approximation():
    noise = Noise(np.array([0.8]), np.array([-0.4]))
    np.testing.assert_allclose(noise.as_pacf(6), arma_pacf([1, -0.8], [1, -0.4], 7)[1:])


@given(st.integers(0, 4), st.sets(st.integers(1, 29), max_size=8), st.booleans())
def test_the_tabulated_cost_equals_dense_algebra(order, changes, trend):
    x, changes = make_series(n_samples=30, ar=0.5)[0], sorted(changes)
    times = np.linspace(-1, 1, 30) if trend else None
    likelihood = ARLikelihood(make_moments(x, 4, times), order)
    fit = likelihood.fit(np.array([0, *changes, 30]), tolerance=1e-11)
    design = naive.indicators(changes, 30)
    design = np.c_[design, times] if trend else design
    matrix = naive.covariance(pacf_to_ar(fit.pacf), [], 30)
    coefficients, squares, _ = naive.gls(x, design, matrix)
    cost = 30 * np.log(squares / 30) + np.linalg.slogdet(matrix)[1]
    assert fit.cost == pytest.approx(cost, abs=1e-6)
    np.testing.assert_allclose(fit.means, coefficients[: len(fit.means)], atol=1e-3)


@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize(
    ("changes", "tolerance"), [([1, 17], 1e-8), (range(9, 60, 8), 0.02)]
)
def test_move_gains_equal_refits_with_the_noise_held(order, changes, tolerance):
    x, pacf = make_series(n_samples=60)[0], np.array([0.5, -0.3, 0.2][:order])
    matrix = naive.covariance(pacf_to_ar(pacf), [], 60)
    means, squares, _ = naive.gls(x, naive.indicators(list(changes), 60), matrix)
    fit = ARFit(np.array([0, *changes, 60]), 0.0, squares, pacf, means, 0.0)
    moves = list_moves(fit.bounds, np.array([2, 3, 12, 30, 58, 59]), 1)
    batch = apply_each(fit.bounds, moves)
    expected = [
        squares - naive.gls(x, naive.indicators(batch.bounds(row)[1:-1], 60), matrix)[1]
        for row in range(len(moves))
    ]
    gains = move_reductions(make_moments(x, order), fit, moves)
    np.testing.assert_allclose(gains, expected, atol=tolerance)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("ar", "ma"), NOISES)
def test_the_objective_agrees_with_statsmodels(ar, ma):
    x, y = make_series("none", n_samples=120, ar=ar, ma=ma, noise_scale=3)
    changes = [1, 50, 51, 53, 119]
    x += 40.0 * (np.searchsorted(changes, np.arange(len(y)), side="right") % 2)
    detector = PenalizedGA(order=(len(ar), len(ma)), min_segment_length=1).fit(x)
    assert set(changes) <= set(detector.changepoints_)
    design = naive.indicators(detector.changepoints_, 120)
    ours = detector.objective_ - naive.penalty("mbic", detector.changepoints_, 120)
    theirs = naive.statsmodels_deviance(detector, x, design, detector.segment_means_)
    assert theirs == pytest.approx((ours, ours), abs=1e-3)


@pytest.mark.parametrize("order", [Order(0), Order(2), Order(1, 1)])
def test_the_cost_ignores_the_size_of_a_fitted_step(order):
    x, y = make_series(ar=0.5, ma=0.3)
    bounds = np.array([0, 250, 500])
    costs = [fit_model(x + size * y, Design(), bounds, order).cost for size in (0, 1e8)]
    assert costs[0] == pytest.approx(costs[1], abs=1e-4)


@pytest.mark.parametrize(
    ("bends", "tolerance"),
    [(None, 1e-6), (np.arange(0), 0.05), (np.arange(3, 990, 10), 1e-6)],
    ids=["levels", "one slope", "lines"],
)
def test_many_shifts_have_the_variances_of_dense_algebra(bends, tolerance, monkeypatch):
    monkeypatch.setattr(outline, "_PROBE_CELLS", 0)  # as if there were thousands
    times, steps, pacf = np.arange(1000.0), np.arange(5, 1000, 5), np.array([0.6, -0.2])
    shape, wave = Outline(steps, steps, bends), np.sin(times)[:, None]
    fit = outline.OutlineFit(np.cos(times), times, shape, [Term.of_columns(wave)], pacf)
    # In this form each coefficient but the first and the last is a shift or a rise.
    knots = shape.knots(times)
    rises = np.clip((times[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    design = np.c_[np.ones(1000), times[:, None] >= steps, rises, wave]
    spread = naive.gls(times, design, naive.covariance(pacf_to_ar(pacf), [], 1000))[2]
    found = np.concatenate(fit.rise_variances())
    np.testing.assert_allclose(found, np.diag(spread)[1:-1], rtol=tolerance)


@pytest.mark.parametrize("is_dense", [True, False])
@pytest.mark.parametrize("pacf", [[], [0.6], [0.99999], [0.7, -0.3, 0.2]])
@pytest.mark.parametrize("is_even", [True, False])
def test_ramps_and_bends_are_fitted_as_by_dense_algebra(
    is_even, pacf, is_dense, monkeypatch
):
    monkeypatch.setattr(pieces, "is_small", lambda *shape: is_dense)
    rng, pacf = np.random.default_rng(0), np.array(pacf)
    times = np.cumsum(np.ones(90) if is_even else rng.choice([0.0, 1, 2.5], 90))
    firsts, lasts = np.array([2, 20, 33, 60, 88]), np.array([2, 31, 33, 62, 88])
    x, wave = rng.normal(size=90), rng.normal(size=(90, 2))
    shape, terms = Outline(firsts, lasts, np.array([31, 45])), [Term.of_columns(wave)]
    whole = outline.OutlineFit(x, times, shape, terms, pacf)
    kept = [1, 2, 4]  # a fit with fewer corners may use the same pieces
    fewer = Outline(firsts[kept], lasts[kept], np.array([45]))
    for fit in whole, outline.OutlineFit(x, times, fewer, terms, pacf, whole.pieces):
        rows, columns = np.arange(90), [np.ones(90), times]
        for first, last in zip(*fit.outline[:2], strict=True):
            share = np.interp(times, times[[first - 1, last]], [0, 1])
            columns.append(np.where(rows >= last, 1, share * (rows >= first)))
        columns += [np.maximum(times - times[row], 0) for row in fit.outline.bends]
        design = np.column_stack([*columns, wave])
        covariance = naive.covariance(pacf_to_ar(pacf), [], 90)
        coefficients, squares, _ = naive.gls(x, design, covariance)
        mean = fit.mean + fit.terms_mean
        np.testing.assert_allclose(mean, design @ coefficients, atol=1e-4)
        assert fit.squares == pytest.approx(squares, rel=1e-6)
