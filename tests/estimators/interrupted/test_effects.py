"""Controls, totals and slopes of an interrupted series."""

import numpy as np
import pandas as pd
import pytest

from sktime_cpt import InterruptedTimeSeries, detect_many
from tests.registry import ar, share

ROWS = np.arange(60)
IS_AFTER = ROWS >= 40


def covers(row, name, truth):
    return row[f"{name}_lower"] <= truth <= row[f"{name}_upper"]


def test_a_total_in_white_noise_is_the_textbooks():
    sm = pytest.importorskip("statsmodels.api")
    x, columns = ar(0, 60) + 0.1 * ROWS, sm.add_constant(ROWS)
    before = sm.OLS(x[:40], columns[:40]).fit()
    table = InterruptedTimeSeries(40, order=0).fit(x).effects()
    limits = before.get_prediction(columns[40:]).conf_int(obs=True)
    np.testing.assert_allclose(
        table[["effect_upper", "effect_lower"]], x[40:, None] - limits
    )
    test = before.t_test(columns[40:].sum(axis=0))
    margin = 2.0244 * np.sqrt(test.sd.item() ** 2 + 20 * before.scale)  # t, 38 d.f.
    total = x[40:].sum() - test.effect.item()
    assert table.iloc[-1, 3:6].tolist() == pytest.approx(
        [total, total - margin, total + margin], rel=1e-3
    )


def test_a_total_of_counts_is_in_cases_and_passes_over_gaps():
    def trial(seed):
        counts = np.random.default_rng(seed).poisson(30 + 10 * IS_AFTER) * 1.0
        counts[-1] = np.nan
        model = InterruptedTimeSeries(40, target="n", exposure="e", nan_policy="omit")
        last = model.fit(pd.DataFrame({"n": counts, "e": 1e5})).effects().iloc[-1]
        return np.isnan(last["effect"]) and covers(last, "total", 190)

    assert share(trial, 30) >= 0.85


@pytest.mark.parametrize("is_log", [False, True])
def test_a_control_takes_out_what_both_series_did(is_log):
    shared = 50 + 5 * ar(0, 60, 0.9) + 20 * IS_AFTER
    own = shared * 0.8**IS_AFTER if is_log else shared - 10 * IS_AFTER
    table = pd.DataFrame({"y": own + 0.2 * ar(1, 60), "c": shared})
    model = InterruptedTimeSeries(40, trend=False, log=is_log, target="y", control="c")
    row = model.fit(table).summary().iloc[0]
    assert row["ratio" if is_log else "shift"] == pytest.approx(
        0.8 if is_log else -10, rel=0.03
    )
    np.testing.assert_allclose(model.fitted_mean_, own, atol=0.5)
    assert model.effects()["total"].iloc[-1] == pytest.approx(
        (own - shared).sum(), rel=0.05
    )


def test_a_control_of_counts_is_a_pair():
    rng = np.random.default_rng(0)
    rate = np.exp(0.3 * ar(0, 60, 0.8))
    counts = rng.poisson([400 * rate * 1.3**IS_AFTER, 900 * rate])
    table = pd.DataFrame({"n": counts[0], "e": 1e4, "m": counts[1], "f": 3e4})
    model = InterruptedTimeSeries(40, target="n", exposure="e", control=("m", "f"))
    assert model.fit(table).summary()["ratio"].item() == pytest.approx(1.3, rel=0.08)
    with pytest.raises(ValueError, match="a pair"):
        model.set_params(control="m").fit(table)


def test_slopes_coefficients_and_the_shape():
    z = 7 * ar(1, 60)
    table = pd.DataFrame(
        {"z": z, "y": ROWS - 3 * (ROWS - 40) * IS_AFTER + 2 * z + ar(0, 60)}
    )
    model = InterruptedTimeSeries(40, effect="both", target="y").fit(table)
    slopes = model.summary()[["slope_before", "slope_after"]].iloc[0]
    assert slopes.tolist() == pytest.approx([1, -2], abs=0.15)
    assert abs(model.coef_["z"] - 2) < 4 * model.coef_stderr_["z"] < 0.2
    assert (
        model.set_params(effect="level").fit(table).diagnose().loc["shape", "flagged"]
    )


def test_the_interval_of_a_large_fall_in_logarithms():
    def trial(seed):
        x = np.exp(3 + 0.3 * ar(seed, 60, 0.4) - 1.5 * IS_AFTER)
        row = InterruptedTimeSeries(40, log=True).fit(x).summary().iloc[0]
        return covers(row, "shift", np.exp(1.5) - np.exp(3))

    assert share(trial, 60) >= 0.87


def test_filled_rows_count_once_and_groups_are_not_pooled():
    x = ar(0, 24)
    with pytest.warns(UserWarning, match="counts once"):
        filled = InterruptedTimeSeries(360).fit(x.repeat(30)).summary()["pvalue"]
    assert filled.item() == pytest.approx(
        InterruptedTimeSeries(12).fit(x).summary()["pvalue"].item()
    )
    with pytest.warns(UserWarning, match="control"):
        InterruptedTimeSeries(2005).fit(pd.Series(x, np.arange(2000, 2012).repeat(2)))


def test_a_table_of_groups_needs_no_loop():
    parts = [
        pd.DataFrame(
            {
                "id": k,
                "t": 1950 + ROWS,
                "e": 9.0,
                "n": np.random.default_rng(k).poisson(500 * k**IS_AFTER),
            }
        )
        for k in (2, 3)
    ]
    model = InterruptedTimeSeries(1990, target="n", exposure="e")
    found = detect_many(model, pd.concat(parts), id_column="id", time_column="t")
    assert found["ratio"].tolist() == pytest.approx([2, 3], rel=0.1)
    late = np.where(ROWS < 5, np.nan, ar(0, 60))
    assert detect_many(InterruptedTimeSeries(40), {"a": late})["position"].item() == 40
