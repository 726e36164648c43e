"""CalibratedDetector keeps the rate that it is given."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sktime_cpt as cpt
from tests.registry import ar, near

INNER = [
    cpt.PenalizedGA("bic"),
    cpt.PenalizedGA(lambda changes, n: 9.0 * len(changes)),
    cpt.WildBinarySegmentation(),
    cpt.BinarySegmentation(),
]
STEP = ar(0, 80, 0.4) + 5.0 * (np.arange(80) >= 30)


def quick(detector=None, **options):
    return cpt.CalibratedDetector(detector, n_simulations=19, **options)


@pytest.mark.parametrize("inner", INNER)
def test_the_chosen_setting_gives_the_same_changes(inner):
    fitted = quick(inner).fit(STEP)
    assert near(fitted.changepoints_, [30], 2)
    again = clone(inner).set_params(**fitted.best_params_).fit(STEP)
    assert again.changepoints_.tolist() == fitted.changepoints_.tolist()
    assert fitted.pvalue_ == fitted.summary()["pvalue"].min() == 1 / 20
    assert fitted.summary().columns[:-1].equals(again.summary().columns)


@pytest.mark.parametrize("inner", INNER[::2])
def test_false_alarms_come_at_the_chosen_rate(inner):
    """A large alpha makes the rate measurable, from both sides, in few series."""
    fits = [
        cpt.CalibratedDetector(
            inner, alpha=0.3, n_simulations=9, random_state=seed
        ).fit(ar(seed, 60, 0.5))
        for seed in range(60)
    ]
    low, high = binom.interval(0.999, 60, 0.3)
    assert low <= sum(one.n_changepoints_ > 0 for one in fits) <= high
    assert all((one.pvalue_ <= 0.3) == (one.n_changepoints_ > 0) for one in fits)


def test_a_weak_change_beside_a_strong_one_has_its_own_pvalue():
    x = ar(1, 150) + np.repeat([0.0, 8.0, 8.0], 50)
    table = cpt.CalibratedDetector(alpha=0.95, n_simulations=39).fit(x).summary()
    is_real = table["position"] == 50
    assert table["pvalue"][is_real].tolist() == [1 / 40]
    assert (table["pvalue"][~is_real] > 1 / 40).all()


def test_the_simulations_have_the_trend_season_and_gaps():
    t = np.arange(96)
    x = ar(2, 96, 0.3) + 0.2 * t + 5 * np.sin(t * np.pi / 6) + 6.0 * (t >= 50)
    x[[7, 20, 21]] = np.nan
    inner = cpt.PenalizedGA("bic", trend=True, period=12, nan_policy="omit")
    fitted = quick(inner).fit(x)
    assert near(fitted.changepoints_, [50], 2)
    assert fitted.best_params_["penalty__weight"] < 4


def test_the_answer_does_not_depend_on_the_workers():
    assert quick(n_jobs=2).fit(STEP).best_params_ == quick().fit(STEP).best_params_


def test_in_a_pipeline_and_on_many_series():
    pipeline = make_pipeline(StandardScaler(), quick())
    assert near(pipeline.fit_predict(STEP[:, None]), [30], 2)
    table = cpt.detect_many(
        quick(), pd.DataFrame({"a": STEP, "b": -STEP}), details=True
    )
    assert table["pvalue"].tolist() == [0.05, 0.05]


def test_the_plot_falls_to_alpha_at_the_chosen_setting():
    fitted = cpt.CalibratedDetector(alpha=0.1, n_simulations=39).fit(STEP)
    settings, rates = fitted.plot_calibration().lines[0].get_data()
    chosen = fitted.best_params_["penalty__weight"]
    assert np.max(np.asarray(rates)[np.asarray(settings) > chosen]) <= 0.1


@pytest.mark.parametrize(
    ("detector", "cause"),
    [
        (cpt.CalibratedDetector(alpha=0.001), "at least 999"),
        (cpt.CalibratedDetector(cpt.AutoDetector()), "AutoDetector"),
        (cpt.CalibratedDetector(cpt.PenalizedGA(cpt.FixedCount(1))), "weight"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(detector, cause):
    with pytest.raises(ValueError, match=cause):
        detector.fit(STEP)
