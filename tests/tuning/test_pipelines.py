"""Detectors and the prewhitener as steps before other estimators."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import sktime_cpt as cpt
from tests.registry import ar, near, share

DAYS = pd.date_range("2020-01-01", periods=300, name="date")
TABLE = pd.DataFrame(
    {"a": ar(0, 300) + 12.0 * (np.arange(300) >= 100), "b": ar(1, 300)}, DAYS
)
FORMS = {
    "dates": TABLE,
    "a column": TABLE.reset_index(),
    "text": TABLE.reset_index().astype({"date": str}),
    "years": TABLE.reset_index(drop=True).assign(year=np.arange(1700, 2000)),
    "row numbers": TABLE.reset_index(drop=True),
}


@pytest.mark.parametrize("output", ["adjusted", "segment", "level"])
def test_later_rows_change_nothing_for_earlier_ones(output):
    step = cpt.ChangepointTransformer(output=output).fit(TABLE[:250])
    altered = TABLE.copy()
    altered[250:] += 1000 * ar(2, 50)[:, None]
    expected = step.transform(TABLE[:250])
    np.testing.assert_array_equal(step.transform(altered)[:250], expected)
    last = altered[250:] if output == "adjusted" else expected[[-1] * 50]
    np.testing.assert_array_equal(step.transform(altered)[250:], last)


@pytest.mark.parametrize("form", FORMS)
def test_rows_are_found_by_their_time(form):
    table = FORMS[form]
    step = cpt.ChangepointTransformer(output="segment").set_output(transform="pandas")
    step.fit(table.iloc[20:250])
    for rows in [299, 100, 99, 5], [100], [99]:
        found = step.transform(table.iloc[rows])
        assert found.to_dict("list") == {
            "a": [k >= 100 for k in rows],
            "b": [0] * len(rows),
        }
        assert found.index.equals(table.index[rows])


def test_logarithms_are_adjusted_by_ratios():
    x = np.exp(TABLE["a"] / 10)
    step = cpt.ChangepointTransformer(cpt.AutoDetector(log=True)).fit(x)
    ratios = step.transform(x)[:100, 0] / x[:100]
    np.testing.assert_allclose(ratios, np.exp(1.2), rtol=0.05)


@pytest.mark.parametrize(
    ("fitted", "other", "cause"),
    [
        (TABLE.to_numpy(), TABLE.to_numpy()[200:], "no times"),
        (FORMS["row numbers"], TABLE[200:].reset_index(drop=True), "no times"),
        (TABLE, FORMS["row numbers"][200:], "same kind of times"),
        (TABLE, TABLE[["b", "a"]], "columns"),
    ],
)
def test_rows_that_cannot_be_placed_are_refused(fitted, other, cause):
    step = cpt.ChangepointTransformer(cpt.PenalizedGA()).fit(fitted)
    with pytest.raises(ValueError, match=cause):
        step.transform(other)


@pytest.mark.parametrize("output", ["filtered", "standardized"])
@pytest.mark.parametrize("table", [TABLE["a"], TABLE["a"].reset_index()])
def test_times_come_through_the_prewhitener(table, output):
    pipeline = make_pipeline(cpt.ARPrewhitener(output=output), cpt.PenalizedGA())
    pipeline.set_output(transform="pandas").fit(table)
    assert pipeline[-1].changepoint_times_.tolist() == [DAYS[100]]


def test_standardized_output_is_unit_noise_around_steps():
    x = 1e3 * (ar(0, 2000, 0.8) + 40.0 * (np.arange(2000) >= 1000))
    x[300] = 1e6
    whitener = cpt.ARPrewhitener(output="standardized")
    for half in np.split(whitener.fit_transform(x)[:, 0], 2):
        assert half.std() == pytest.approx(1, abs=0.1)
        assert np.abs(half - half.mean()).max() < 5
        assert abs(np.corrcoef(half[1:], half[:-1])[0, 1]) < 0.12
    with pytest.raises(ValueError, match="no inverse"):
        whitener.inverse_transform(x)


def test_another_librarys_detector_is_made_safe():
    from skchange.detectors import PELT

    model = cpt.EachSeries(
        make_pipeline(cpt.ARPrewhitener(output="standardized"), PELT())
    )
    step = 6.0 * (np.arange(300) >= 150)
    assert (
        share(lambda k: near(model.fit_predict([ar(k, 300, 0.7) + step])[0], [150], 8))
        >= 0.7
    )
