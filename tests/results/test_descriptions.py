"""Results in words: each number is the table's, in the series' own times."""

import re

import numpy as np
import pandas as pd
import pytest

import sktime_cpt as cpt
from sktime_cpt._results.words import Calendar, figure
from tests.registry import COMPOSITES, DETECTORS, REGIMES, TRENDS, ar

ROWS = np.arange(400)


@pytest.mark.parametrize(
    "estimator",
    [
        *DETECTORS,
        *REGIMES,
        *COMPOSITES,
        *TRENDS,
        cpt.InterruptedTimeSeries(1899, effect="both"),
    ],
    ids=repr,
)
def test_every_description_is_plain_words(estimator):
    text = estimator.fit(cpt.datasets.load_nile()).describe()
    assert "1871 to 1970" in text
    assert not re.search(r"_|\w\(|\w=|\bnan\b|unknown|step\b|  ", text)


def test_the_levels_are_those_at_the_change_and_slopes_have_units():
    x = pd.Series(
        60 - 0.1 * ROWS + 15 * (ROWS >= 320) + 0.3 * ar(0, 400),
        pd.date_range("2020", periods=400),
    )
    text = cpt.AutoDetector().fit(x).describe()
    found = re.search(
        r"rose by (\S+) \((\d+)%\) on 16 November 2020, from (\S+) to (\S+)\. ", text
    )
    assert [*map(float, found.groups())] == pytest.approx([15, 53.5, 28, 43], rel=0.03)
    assert float(re.search(r"trend of (\S+) a day", text)[1]) == pytest.approx(
        -0.1, rel=0.02
    )


def test_only_the_ten_largest_are_told_and_zero_has_no_percentage():
    x = 0.1 * ar(0, 400) + (ROWS // 25 % 2) * (5 + ROWS // 25)
    text = cpt.PenalizedGA().fit(x).describe()
    assert "15 changes, and these are the ten largest" in text
    assert (text.count("The level"), "row 25," in text, "%)" in text) == (
        10,
        False,
        False,
    )


@pytest.mark.parametrize(
    ("labels", "at", "slope", "season"),
    [
        (
            pd.period_range("1990-01", periods=60, freq="M"),
            "in March 1990",
            "+12.0 a year",
            "a yearly season",
        ),
        (
            pd.date_range("2020", periods=99, freq="2h"),
            "at 04:00 on 1 January 2020",
            "+12.0 a day",
            "a daily season",
        ),
        (
            pd.Index(range(1900, 2020, 2)),
            "in 1904",
            "+0.500 a year",
            "a season of 24 years",
        ),
        (pd.RangeIndex(60), "at row 2", "+1.00 a row", "a season of 12 rows"),
    ],
)
def test_times_slopes_and_seasons(labels, at, slope, season):
    calendar = Calendar(labels)
    assert (calendar.at(2), calendar.slopes(1.0), calendar.season(12)) == (
        at,
        slope,
        season,
    )


def test_a_level_has_enough_digits_to_show_its_step():
    written = figure(1098.6), figure(74.5041, 0.356), figure(3e-9), figure(0.0)
    assert written == ("1,099", "74.50", "3e-09", "0")


@pytest.mark.parametrize("kind", [cpt.SegmentedTrend, cpt.AutoDetector])
def test_a_bend_in_logarithms_is_told_as_percent_growth(kind):
    logs = np.repeat(np.log([1.10, 0.95]) / 12, 120).cumsum()
    logs += np.random.default_rng(0).normal(0, 0.01, 240)
    months = pd.date_range("2000", periods=240, freq="MS")
    text = kind(log=True).fit(pd.Series(500 * np.exp(logs), months)).describe()
    said = re.search(r"growth changed in .+?, from (\S+)% to (\S+)% a year", text)
    assert [*map(float, said.groups())] == pytest.approx([10, -5], abs=0.3)
