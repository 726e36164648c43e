"""The layouts of agencies: no row is lost, and nothing is misread in silence."""

import gzip
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sktime_cpt import AutoDetector, Monitor, PenalizedGA, read_table
from sktime_cpt._io.files import text
from tests.registry import ar

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAYS = pd.date_range("2023", periods=20)
MONTHS = [f"{day:%b}" for day in pd.date_range("2000", periods=12, freq="MS")]
STATION = """\
Hill Farm
Location: 4509E 2072N, Lat 51.761 Lon -1.262, 63 metres amsl
Estimated data is marked with a * after the value.
   yyyy  mm   tmax    rain     sun
              degC      mm   hours
   2023   9   18.4    62.8     ---
   2023  10   13.2    29.3    90.1#
   2023  11    7.7    25.9    60.0
   2023  12    6.6*   60.1
   2024   1    5.8    59.5    55.5   Change to Mill Lane
   2024   2    9.0*   45.2    19.7*  Provisional
Site Closed
"""


def read(*lines, **options):
    return read_table(io.StringIO("\n".join(lines) + "\n"), **options)


def days(row="{t:%F},{k}.5"):
    return [row.format(t=t, k=k) for k, t in enumerate(DAYS)]


def test_flags_remarks_and_a_short_line_in_aligned_columns():
    with pytest.warns(UserWarning, match="flags") as caught:
        table = read(STATION, na_values="---")
    assert len(caught) == 1
    assert table.index.equals(pd.date_range("2023-09", periods=6, freq="MS"))
    assert table["tmax"].tolist() == [18.4, 13.2, 7.7, 6.6, 5.8, 9.0]
    assert table["sun"].fillna(0).tolist() == [0, 90.1, 60, 0, 55.5, 19.7]


@pytest.mark.parametrize("name", ["Total emissions", "Summit", "Total", "Mean"])
@pytest.mark.parametrize("time", ["{t:%F}", "{k:04}"], ids=["dates", "years"])
def test_a_row_with_a_time_is_never_a_total(name, time):
    rows = [
        f"{n},{time.format(t=t, k=1990 + t.day)},7.5" for n in ("A", name) for t in DAYS
    ]
    assert len(read("entity,year,value", *rows)) == 40


def test_years_across_and_countries_without_values():
    rows = ['"A","AA","","1.5","2.5",', '"B","BB","","","",'] * 3
    head = '"Source","Indicators",', "", '"Name","Code","1990","1991","1992",'
    table = read(*head, *rows)
    assert list(table) == ["Name", "Code", "1990", "1991", "1992"]
    assert len(table) == 6


@pytest.mark.parametrize(
    ("head", "names"),
    [
        (["# a note", "day,a,b", "10d,8s,8s"], ["a", "b"]),
        (["Price,Close,Volume", "Ticker,XYZ,XYZ", "Date,,"], ["Close", "Volume"]),
        (["# " + "x" * 140_000, "date,a,b"], ["a", "b"]),
        (["Opened,2001-01-01,", "Moved,2002-05-01,", "", "date,a,b"], ["a", "b"]),
    ],
    ids=range(4),
)
def test_the_header_among_other_lines(head, names):
    table = read(*head, *days("{t:%F},{k}.5,3"))
    assert (list(table), len(table)) == (names, 20)


def test_two_lines_of_a_header_that_only_together_name_the_columns():
    table = read(",Low,Low,High,High", ",X,Y,X,Y", *days("{t:%F},1,2,3,4"))
    assert list(table) == ["X Low", "Y Low", "X High", "Y High"]


def test_a_header_of_numbers():
    values = pd.DataFrame(ar(0, 60).reshape(20, 3))
    np.testing.assert_allclose(read(values.to_csv(index=False)), values)
    assert len(read("1,2,3", "2,5,1", "3,1,1")) == 3


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            ["#  date mean", *days("2023 {k} {k}.5")],
            "No line fits.*'# date mean'.*names",
        ),
        (["date,v", *days()[:9], "moved uphill", *days()[9:]], "'moved uphill'"),
        (["date,rain", *days()[:5], "date,wind", *days()], "another table"),
        (["Opened,2001-01-01", "2002-05-01,1", "date,v", *days()], "another table"),
        (["date,v", *days('{t:%F},"1{k},250"')], "decimal=','"),
    ],
    ids=range(5),
)
def test_a_guess_is_warned_of(lines, message):
    with pytest.warns(UserWarning, match=message):
        assert len(read(*lines)) == 20


def test_stray_quotes_are_named_and_can_be_settled():
    rows = [row + ',"' * (k in (3, 9)) for k, row in enumerate(days())]
    with pytest.raises(ValueError, match=r"2023-01-04.*quoting=3"):
        read("date,v,note", *rows)
    assert len(read("date,v,note", *rows, quoting=3)) == 20
    noted = [row + ',"one\ntwo"' for row in days()]
    assert read("date,v,note", *noted)["note"].tolist() == ["one\ntwo"] * 20


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["x::v", *days("{t:%F}::{k}.5")], {"sep": "::"}),
        (["% 1,2", "x,v", *days("{t:%F},{k}.5% so")], {"comment": "%"}),
        (["x;v", *days("{t:%F};{k},500")], {"decimal": ",", "delimiter": ";"}),
        (
            ["2001-01-01,9", "x,v", *days(), "2030-01-01,9"],
            {"skiprows": 1, "skipfooter": 1},
        ),
        (["x,v", *days(), "2030-01-01,9"], {"nrows": 20}),
        (["x,v", "y,w", *days()], {"header": 0, "skiprows": [1]}),
        (days(), {"header": None, "names": ["x", "v"]}),
        (["a,b", *days()], {"names": ["x", "v"]}),
        (days("{t:%F} 7 {k}.5 8"), {"usecols": [0, 2], "names": ["x", "v"]}),
        (["x,u,v", *days("{t:%F},1,{k}.5")], {"usecols": ["x", "v"], "index_col": 0}),
        (
            ["x,v", *days("{t:%m/%d/%Y},{k}.5")],
            {"parse_dates": ["x"], "date_format": "%m/%d/%Y"},
        ),
    ],
    ids=range(11),
)
def test_the_user_can_say_how(lines, options):
    table = read(*lines, **options)
    assert table.index.equals(DAYS)
    assert table.to_dict("list") == {"v": [k + 0.5 for k in range(20)]}


def test_days_of_a_month_are_not_years():
    table = read("Day,Orders", *(f"{day}-Aug,{day % 7}" for day in range(1, 29)))
    assert table.index[-1] == "28-Aug"


@pytest.mark.parametrize("content", ['{"a": [1, 2]}', '[{"a": 1}]', "[1.5, 2, 3]"])
def test_json_is_refused(content):
    with pytest.raises(ValueError, match="JSON"):
        read(content)


def test_an_archive_may_unpack_only_so_far(monkeypatch):
    monkeypatch.setattr(text, "MOST_UNPACKED", 2**20)
    for content, cause in (b"1,2\n", "more than 1 MB"), (b"\0\0\0\0", "not text"):
        with pytest.raises(ValueError, match=cause):
            read_table(io.BytesIO(gzip.compress(content * 2**20)))


@pytest.mark.parametrize(
    "detector", [AutoDetector(), PenalizedGA(), Monitor()], ids=repr
)
def test_years_by_months_are_one_series(detector):
    values = ar(0, 240) + 9 * (np.arange(240) >= 125)
    values[-3:] = np.nan
    table = pd.DataFrame(values.reshape(20, 12), columns=MONTHS).assign(Annual=1.0)
    table = read(table.set_axis(pd.RangeIndex(2000, 2020, name="Year")).to_csv())
    assert table.shape == (20, 13)
    assert detector.fit(table).changepoint_times_.tolist() == [pd.Timestamp("2010-06")]


def test_an_enum_keeps_its_order_and_a_subclass_is_a_table():
    class Mine(pl.DataFrame):
        pass

    sizes = pl.Series(["low", "high"] * 30, dtype=pl.Enum(["low", "high"]))
    table = Mine({"size": sizes, "y": ar(0, 60)})
    assert list(PenalizedGA(target="y").fit(table).coef_.index) == ["size=high"]
