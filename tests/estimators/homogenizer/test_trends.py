"""The network's trend, and what the adjustments do to it."""

import numpy as np
import pandas as pd
import pytest

from sktime_cpt import Homogenizer, ModelWarning
from tests.estimators.homogenizer.test_homogenizer import CLEAN, RAW, ROWS


def slope(series):
    """Return the least squares slope, beside a mean for each month."""
    design = np.column_stack([ROWS, ROWS[:, None] % 12 == np.arange(12)])
    return np.linalg.lstsq(design, series, rcond=None)[0][0]


def test_trends_against_least_squares():
    fitted = Homogenizer().fit(RAW)
    trends = fitted.trends()
    assert trends.index.tolist() == [*RAW, "network"]
    for column, table in (("before", RAW), ("after", fitted.transform(RAW))):
        twin = table.assign(network=table.mean(axis=1)).apply(slope)
        np.testing.assert_allclose(trends[column], twin, atol=5e-5)
    lower, upper = trends.loc["network", ["after_lower", "after_upper"]]
    assert lower < slope(CLEAN.mean(axis=1)) < upper
    assert fitted.trends(0.5).loc["network", "after_upper"] < upper


MONTHS = np.arange(1440)


def climate(seed):
    return np.random.default_rng([seed, 1]).normal(MONTHS / 1200, 1.3)


def drifting(seed):
    """Return 120 years at 16 stations that drift. Three go back to the start."""
    rng = np.random.default_rng(seed)
    drifts = rng.normal(0, 0.012, (1440, 16)).cumsum(axis=0)
    table = climate(seed)[:, None] + drifts + rng.normal(0, 0.3, (1440, 16))
    table[MONTHS[:, None] < np.r_[0, 0, 0, rng.integers(400, 900, 13)]] = np.nan
    return pd.DataFrame(table, pd.date_range("1891", periods=1440, freq="MS"))


@pytest.mark.slow
def test_drift_does_not_rewrite_the_climate():
    with pytest.warns(ModelWarning, match="From 1891-01-01 to 19.*too few"):
        fits = [Homogenizer().fit(drifting(seed)) for seed in range(10)]
    trends = 1200 * pd.DataFrame(fitted.trends().loc["network"] for fitted in fits)
    # In degrees a century. The interval leaves out the chance of the weather.
    trends["truth"] = [1200 * np.polyfit(MONTHS, climate(k), 1)[0] for k in range(10)]
    errors = trends[["before", "after"]].sub(trends["truth"], axis=0)
    before, after = np.sqrt((errors**2).mean())
    assert after < 1.5 * before  # there are no breaks to mend, and only harm to do
    assert len(trends.query("after_lower < truth < after_upper")) >= 9


def test_the_climates_interval_has_the_weather_in_it():
    def covers(seed):
        rng = np.random.default_rng(seed)
        table = (
            Homogenizer()
            .fit(rng.normal(size=(120, 1)) + rng.normal(0, 0.2, (120, 5)))
            .trends()
        )
        return (table["climate_lower"] < 0) & (table["climate_upper"] > 0)

    assert np.mean([covers(seed) for seed in range(20)]) >= 0.8


def test_rain_is_adjusted_by_ratios():
    rng = np.random.default_rng(0)
    rain = np.maximum(rng.gamma(2, 30, (300, 1)) - 8, 0) * rng.lognormal(
        0, 0.1, (300, 5)
    )
    given = rain.copy()
    given[:120, 0] *= 1.5
    np.testing.assert_allclose(
        Homogenizer(log=True).fit_transform(given), rain, rtol=0.06
    )
    with pytest.warns(UserWarning, match="log=True"):
        Homogenizer().fit_transform(given)
