"""Growth, codes, uneven readings and outages, which any user may bring."""

import numpy as np
import pandas as pd
import pytest

import sktime_cpt as cpt
from tests.registry import ar, near, share


def test_steady_percent_growth_has_no_bend():
    def trial(seed):
        fitted = cpt.AutoDetector().fit(
            np.exp(0.03 * np.arange(120) + 0.04 * ar(seed, 120))
        )
        return fitted.log_ and not fitted.n_changepoints_

    assert share(trial) >= 0.8


@pytest.mark.parametrize("kind", [cpt.AutoDetector, cpt.PenalizedGA, cpt.SCUSUMzTest])
def test_a_run_of_codes_is_a_gap_even_if_gaps_are_refused(kind):
    x = 0.1 * ar(0, 200) + (np.arange(200) >= 120)
    x[100:115] = -99999
    with pytest.warns(UserWarning, match="-99999"):
        table = kind().fit(x).summary()
    assert (table["position"].item(), round(table["shift"].item())) == (120, 1)


def test_a_change_among_uneven_readings_comes_with_advice():
    days = np.r_[np.arange(0, 1400, 14), np.arange(1400, 1600)]
    x = pd.Series(ar(0, 300) + 9 * (days > 1500), pd.to_datetime(days, unit="D"))
    with pytest.warns(cpt.ModelWarning, match="Resample"):
        cpt.AutoDetector().fit(x)


def test_a_brief_outage_is_reported():
    def trial(seed):
        counts = np.random.default_rng(seed).poisson(50, 300)
        counts[200:203] = 0
        fitted = cpt.AutoDetector().fit(counts)
        return near(fitted.episodes()["start"], [200], 1) or 200 in fitted.changepoints_

    assert share(trial) >= 0.9


def test_a_later_storm_alerts_as_the_first_did():
    def trial(seed):
        rng = np.random.default_rng(seed)
        sizes = np.ravel([rng.integers(25, 70, 4), rng.integers(8, 25, 4)], "F")
        counts = rng.poisson(np.repeat([15, 2200] * 4, sizes))
        alerts = cpt.Monitor(direction="up").fit(counts).alerts_
        return np.isin(alerts - sizes[:-1].sum(), range(4)).any()

    assert share(trial, 5) >= 0.8
