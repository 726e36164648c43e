import numpy as np
import pytest

from sktime_cpt import AIC, BIC, MBIC, MDL, FixedCount, PenalizedGA, Penalty
from sktime_cpt.datasets import load_nile
from tests import naive


@pytest.mark.parametrize("kind", [AIC, BIC, MBIC, MDL])
@pytest.mark.parametrize("changes", [[], [1], [40], [3, 4, 50, 99]])
def test_formulas(kind, changes):
    expected = naive.penalty(kind.__name__.lower(), changes, 100)
    assert kind()(changes, 100) == pytest.approx(expected)
    assert kind(2.5)(changes, 100) == pytest.approx(2.5 * expected)


@pytest.mark.parametrize(("name", "kind"), [("mBIC", MBIC), ("BIC", BIC), ("Mdl", MDL)])
def test_names_in_any_case(name, kind):
    named, built = (PenalizedGA(penalty).fit(load_nile()) for penalty in (name, kind()))
    assert named.objective_ == built.objective_


def test_a_subclass_may_override_anything():
    class Never(BIC):
        def evaluate(self, changepoints, n_samples):
            return 1e6 * len(changepoints)

    class Called(Penalty):
        def __call__(self, changepoints, n_samples):
            return 0.0 if list(changepoints) == [60] else np.inf

    assert PenalizedGA(Never()).fit_predict(load_nile()).tolist() == []
    assert PenalizedGA(Called()).fit_predict(load_nile()).tolist() == [60]


def test_a_penalty_cannot_damage_the_search():
    def careless(changepoints, n_samples):
        changepoints[:] = 0
        return 12.0 * len(changepoints)

    assert PenalizedGA(careless).fit_predict(load_nile()).tolist() == [28]


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        (BIC(-1), "weight must be"),
        (MDL("2"), "weight must be"),
        (FixedCount(1.5), "n_changepoints must be"),
        (Penalty(), "must define evaluate"),
    ],
)
def test_bad_penalties(penalty, message):
    with pytest.raises(ValueError, match=message):
        PenalizedGA(penalty).fit(load_nile())
