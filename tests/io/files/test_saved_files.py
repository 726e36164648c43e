"""What programs write comes back, and options mean what they do in pandas."""

import csv
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from sktime_cpt import InterruptedTimeSeries, PenalizedGA, read_table
from sktime_cpt._io.files import reading

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAYS = pd.date_range("2024-01-13", periods=60, name="date")
VALUES = np.random.default_rng(0).normal(100, 2, 60).round(2)
TABLE = pd.DataFrame({"v": VALUES, "w": VALUES[::-1]}, DAYS)
AWKWARD = ["ok", "a\nb", "a\r\n# b\nc", 'say "hi"', "a,b;c|d\te", "Total", "é 5°", "#1"]
AMBIGUOUS = "date,v\n" + "".join(f"{k + 1:02}/01/2020,{k % 5}\n" for k in range(12))


def read(content, **options):
    content = content if isinstance(content, bytes) else content.encode()
    return read_table(io.BytesIO(content), **options)


def long_text(odd):
    """Return a text that is long enough to be skimmed, with these lines amid it."""
    hours = pd.date_range("1999", periods=18_000, freq="h", name="date")
    text = TABLE.iloc[np.arange(18_000) % 60].set_axis(hours).to_csv()
    assert len(text) > reading._SKIMMED
    return "A title\n" + text.replace("2000-01-09 01", odd + "2000-01-09 01")


@pytest.mark.parametrize("seed", range(120))
def test_any_table_that_pandas_wrote_comes_back(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(12, 60)
    names = rng.permutation(["rain\n(mm)", "a,b", 'the "c"', "Total", "x y"])
    columns = {n: rng.normal(0, 50, size).round(2) for n in names[: rng.integers(1, 4)]}
    table = pd.DataFrame(columns, DAYS[:size])
    table = table.mask(rng.random(table.shape) < 0.15)
    table.iloc[: rng.integers(size // 2), 0] = np.nan
    table.insert(rng.integers(len(columns) + 1), "note", rng.choice(AWKWARD, size))
    text = table.to_csv(
        sep=rng.choice(list(",;\t| ")),
        lineterminator=rng.choice(["\n", "\r\n", "\r"][: 2 + (seed % 2)]),
        quoting=int(rng.choice([1, 2]) if seed % 2 else rng.integers(3)),
    )
    pd.testing.assert_frame_equal(
        read(text), table, check_freq=False, check_dtype=False
    )


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (TABLE.assign(v=TABLE["v"].mask(VALUES > 101)).to_csv(sep=" "), {"sep": " "}),
        (TABLE.to_csv().replace("-20,", "-20,9,9,"), {"on_bad_lines": "skip"}),
        (
            TABLE.to_csv().replace("w", "é").encode("latin-1"),
            {"encoding": "utf-8", "encoding_errors": "replace"},
        ),
        (
            TABLE.assign(n="x,y").to_csv(quoting=csv.QUOTE_NONE, escapechar="\\"),
            {"escapechar": "\\"},
        ),
        (TABLE.to_csv(quoting=2), {"quoting": 2}),
        (TABLE.to_csv(lineterminator="~"), {"lineterminator": "~"}),
        (TABLE.assign(n="002").to_csv(), {"dtype": {3: str}}),
        (TABLE.assign(n="a\nb").to_csv(), {"skiprows": [3, 4]}),
        (TABLE.to_csv(), {"skipfooter": 2, "engine": "python"}),
        (TABLE.to_csv(), {"usecols": lambda name: name != "v"}),
    ],
    ids=range(10),
)
def test_an_option_means_what_it_does_in_pandas(content, options):
    content = content if isinstance(content, bytes) else content.encode()
    theirs = pd.read_csv(io.BytesIO(content), **options).iloc[:, 1:]
    pd.testing.assert_frame_equal(
        read(content, **options).reset_index(drop=True), theirs
    )


@pytest.mark.parametrize(
    "odd",
    ["", "Total,5,6\n", "date,v,w\n", "\n", '# a "note\n', "2000-01-09 00:30,$7,\n"],
)
def test_skimming_a_long_file_changes_nothing(odd, monkeypatch):
    text = long_text(odd)
    skimmed = read(text)
    monkeypatch.setattr(reading, "_SKIMMED", len(text))
    pd.testing.assert_frame_equal(skimmed, read(text))
    assert len(skimmed) == 18_000 + ("$" in odd)


@pytest.mark.parametrize(
    ("options", "is_skimmed"),
    [
        ({"sep": ",", "decimal": ".", "na_values": [VALUES[0]]}, True),
        ({"sep": r"\s*,"}, True),
        ({"usecols": ["date", "w"]}, True),
        ({"index_col": 0, "parse_dates": True}, True),
        ({"skiprows": 2, "names": ["t", "a", "b"], "skipfooter": 3}, True),
        ({"header": 1, "nrows": 9_500, "dayfirst": True}, True),
        ({"usecols": ["w"]}, False),
        ({"skiprows": [0, 9_000]}, False),
        ({"skiprows": 9_000, "header": None}, False),
        ({"skipfooter": 9_000}, False),
    ],
)
@pytest.mark.parametrize("odd", ["", "\nTotal,5,6\n"])
def test_options_mean_the_same_in_a_long_file(options, is_skimmed, odd, monkeypatch):
    text, tries, parse = long_text(odd), [], reading.parse

    def noting(*arguments, skims):
        tries.append(skims)
        return parse(*arguments, skims=skims)

    monkeypatch.setattr(reading, "parse", noting)
    skimmed = read(text, **options)
    assert all(tries) == (is_skimmed and not odd)
    monkeypatch.setattr(reading, "_SKIMMED", len(text))
    pd.testing.assert_frame_equal(skimmed, read(text, **options))


def test_first_rows_of_dashes_are_rows():
    rows = [f" 1928 {month:3}   ---   ---   ---  4.5" for month in range(1, 13)]
    rows += [f" 1929 {month:3}   1.5   2.5   3.5  4.5" for month in range(1, 13)]
    table = read("\n".join(["yyyy mm a b c d", *rows]), na_values="---")
    assert (list(table), len(table)) == (list("abcd"), 24)


def test_a_number_for_a_gap_counts_beside_flags():
    with pytest.warns(UserWarning, match="flags"):
        table = read("year,v\n1990,-999.00\n1991,4.5*\n1992,3", na_values=[-999])
    assert table["v"].fillna(0).tolist() == [0, 4.5, 3]


def test_a_workbook_and_parquet(tmp_path):
    pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")
    TABLE.to_parquet(tmp_path / "table")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        TABLE.to_excel(book, sheet_name="first", startrow=2, startcol=1)
        (2 * TABLE).to_excel(book, sheet_name="second")
    with pytest.warns(UserWarning, match="sheet_name"):
        first = read_table(tmp_path / "book.xlsx")
    second = read_table(tmp_path / "book.xlsx", sheet_name="second")
    for table in first, second / 2, read_table(tmp_path / "table"):
        pd.testing.assert_frame_equal(table, TABLE, check_freq=False)


def test_what_cannot_work_is_refused():
    with zipfile.ZipFile(two := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "1"), archive.writestr("b.csv", "2")
    for content, options, cause in [
        (two.getvalue(), {}, "several files"),
        (TABLE.to_csv(), {"chunksize": 9}, "chunksize"),
        (TABLE.to_csv(), {"sepp": ","}, "sepp"),
        (TABLE.to_csv() + TABLE[["w", "v"]].to_csv(), {}, "header"),
        (AMBIGUOUS, {}, "dayfirst"),
        (AMBIGUOUS, {"date_format": "%Y-%m-%d"}, "does not fit"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(content, **options)


@pytest.mark.parametrize(
    ("options", "last"),
    [
        ({"dayfirst": True}, "2020-01-12"),
        ({"dayfirst": False}, "2020-12-01"),
        ({"date_format": "%d/%m/%Y"}, "2020-01-12"),
    ],
)
def test_the_user_settles_the_order(options, last):
    assert read(AMBIGUOUS, **options).index[-1] == pd.Timestamp(last)


def test_quarters_and_an_empty_day():
    rows = [f'"{2011 + k // 4}, {k % 4 + 1}",{k}' for k in range(12)]
    assert read("\n".join(["qtr,v", *rows])).index[1] == pd.Timestamp("2011-04")
    rows = [f"{1950 + k // 12},{k % 12 + 1},NA,{k}" for k in range(30)]
    assert read("\n".join(["Year,Month,Day,v", *rows])).index.is_unique


def test_a_typed_date_is_refused_only_if_the_order_matters():
    x = pd.Series(np.resize(VALUES, 366), pd.date_range("2020", periods=366))
    with pytest.raises(ValueError, match="ambiguous"):
        InterruptedTimeSeries("01.06.2020").fit(x)
    for at in "06.06.2020", "13.06.2020", "06/13/2020":
        time = InterruptedTimeSeries(at, period=None).fit(x).summary()["time"][0]
        assert (time.month, time.day in (6, 13)) == (6, True)


def test_python_reads_the_one_series_that_the_command_does():
    step = np.round(VALUES + 20 * (np.arange(60) >= 30), 2)
    packed = pd.DataFrame({"v": step, "stamp": DAYS.strftime("%Y%m%d"), "site": "a"})
    with pytest.warns(UserWarning, match="no numbers.*site"):
        found = PenalizedGA().fit(read(packed.to_csv(index=False)))
    assert found.changepoint_times_.tolist() == [DAYS[30]]
    across = pd.DataFrame([step], ["Peru"], range(1950, 2010)).to_csv()
    assert PenalizedGA().fit(read(across)).changepoint_times_.tolist() == [1980]
