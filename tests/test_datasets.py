import numpy as np
import pytest
from statsmodels.datasets import nile

from sktime_cpt import labels_to_changepoints
from sktime_cpt.datasets import load_nile, make_series, make_stack
from tests import naive


def test_the_nile_is_statsmodels_copy():
    theirs = nile.load_pandas().data
    assert load_nile().to_dict() == dict(zip(theirs.year, theirs.volume, strict=True))


@pytest.mark.parametrize(
    ("scenario", "changes", "levels"),
    [
        ("none", [], [0]),
        ("single", [250], [0, 2]),
        ("staircase", [125, 250, 375], [0, 2, 4, 6]),
        ("alternating", [125, 250, 375], [0, 2, 0, 2]),
    ],
)
def test_scenarios(scenario, changes, levels):
    x, y = make_series(scenario, shift=2, noise_scale=0)
    assert labels_to_changepoints(y).tolist() == changes
    np.testing.assert_array_equal(x, np.array(levels)[y])


def test_the_keyblade_is_uneven():
    x, y = make_series("keyblade", noise_scale=0)
    changes = labels_to_changepoints(y)
    assert len(changes) == 9
    assert len(set(np.diff(changes))) > 2
    assert len(set(x[changes] - x[changes - 1])) > 4


def test_the_random_scenario():
    runs = [make_series("random", noise_scale=0, random_state=s) for s in range(500)]
    assert np.mean([y[-1] for _, y in runs]) == pytest.approx(5, abs=0.3)
    assert np.std([x[0] for x, _ in runs]) == pytest.approx(1.5, abs=0.15)


def test_the_noise_is_stationary_from_its_first_value():
    x, _, _ = make_stack(3000, "none", n_samples=4, ar=[0.6, 0.3], ma=0.5)
    expected = naive.covariance([0.6, 0.3], [0.5], 4)
    np.testing.assert_allclose(np.cov(x.reshape(-1, 4).T), expected, rtol=0.08)


def test_a_stack_takes_scenarios_and_lengths_in_turn():
    x, y, groups = make_stack(3, ["none", "single"], n_samples=[20, 30])
    assert x.shape == (70, 1)
    assert np.bincount(groups).tolist() == [20, 30, 20]
    assert np.bincount(groups, y).tolist() == [0, 15, 0]
    assert x[0] != x[50]


@pytest.mark.parametrize(
    "settings",
    [
        {"ar": 1.0},
        {"ar": [0.7, 0.5]},
        {"ma": "x"},
        {"scenario": "ramp"},
        {"shift": np.inf},
        {"n_samples": 10**12},
    ],
)
def test_bad_settings(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))} must be"):
        make_series(**settings)
