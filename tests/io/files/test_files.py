"""One record, as people and spreadsheets save it."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from sktime_cpt import PenalizedGA, detect_many, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MONTHS = pd.date_range("1991", periods=360, freq="MS")
RAIN = np.random.default_rng(1).normal(1100, 200, 360).round(1)


def text(row="{t:%Y-%m-%d},{v}", head="date,rain\n", tail="", number=str):
    pairs = enumerate(zip(MONTHS, RAIN, strict=True))
    lines = (row.format(t=t, v=number(v), k=k + 1) + "\n" for k, (t, v) in pairs)
    return head + "".join(lines) + tail


def german(value):
    return f"{value:,.1f}".translate(str.maketrans(",.", ".,"))


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("rain.csv", content)
    return file.getvalue()


def read(content, **options):
    content = content if isinstance(content, bytes) else content.encode()
    return read_table(io.BytesIO(content), **options)


FORMS = {
    "plain": text(),
    "tabs": text("{t:%Y-%m-%d}\t{v}", "date\train\n"),
    "bars": text("{t:%Y-%m} | {v}", "month | rain\n"),
    "aligned": text("  {t:%Y-%m-%d}  {v:>9}", "date         rain\n"),
    "german": text("{t:%d.%m.%Y};{v}", "Höhe\nDatum;rain\n", number=german).encode(
        "cp1252"
    ),
    "quoted commas": text(
        '{t:%d/%m/%Y},"{v}"', number=lambda v: str(v).replace(".", ",")
    ),
    "utf-16": text("{t:%Y-%m-%d}\t{v}\r", "date\train\r\n").encode("utf-16"),
    "us": text(
        '{t.month}/{t.day}/{t.year},"${v}"',
        "\ufeffDate,rain\n",
        number="{:,.1f}".format,
    ),
    "words": text('"{t:%b %d, %Y}",{v}'),
    "titles": text(head="1991 to 2020, Hill Farm\nExported,2024-01-01\n\ndate,rain\n"),
    "place": text("{t:%Y%m},{v}", "lat,lon\n51.5,-0.1\n\nyyyymm,rain\n"),
    "notes": text(head="# units: mm, monthly\n# date,rain\n", tail="Source: a, b, c\n"),
    "sep": text("{t:%Y-%m-%d};{v}", "sep=;\ndate;rain\n"),
    "units": text(head="when,rain\n,mm\n"),
    "groups": text(head="Farm,Gauge\ndate,rain\nyyyy-mm-dd,inches\n"),
    "total": text(tail=",\nTotal,402113.5\n"),
    "subtotal": text().replace("1992-01-01", "Total 1991,9\ndate,rain\n\n1992-01-01"),
    "empty columns": text(",{t:%Y-%m-%d},,{v},", ",date,,rain,\n"),
    "time last": text("{v},{t:%Y-%m-%d}", "rain,date\n"),
    "year and month": text("{t.year},{t.month},{v}", "Year,Month,rain\n", "Total,,9\n"),
    "names of months": text("{t:%b};{t.year};{v}", "Monat;Jahr;rain\n"),
    "as R saves it": text('"{k}" {t:%Y-%m-%d} {v}', '"date" "rain"\n'),
    "row numbers": text("{k},{t:%Y-%m-%d},{v}", ",date,rain\n"),
    "newest first": "date,rain\n" + "\n".join(text(head="").split()[::-1]),
    "gzip": gzip.compress(text().encode()),
    "bzip2": bz2.compress(text().encode()),
    "xz": lzma.compress(text().encode()),
    "zip": zipped(text()),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_is_the_record(content):
    table = read(content)
    assert table.index.equals(MONTHS)
    assert list(table) == ["rain"]
    np.testing.assert_allclose(table["rain"], RAIN)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1871,5\n1872,7", {1: {1871: 5, 1872: 7}}),
        ("x\n1,5\n0,25\n3", {"x": {0: 1.5, 1: 0.25, 2: 3}}),
        ("x\nNA\n4\n\n2\n1\n", {"x": {1: 4, 3: 2, 4: 1}}),
        ("commit,s\na1f,2\n0b3,4\nc77,3", {"s": {"a1f": 2, "0b3": 4, "c77": 3}}),
        (
            "year,101,102\n1990,1,2\n1991,3,",
            {"101": {1990: 1, 1991: 3}, "102": {1990: 2}},
        ),
        (
            "a,b\n,1\n3,2\n1,5\n2,4\n,7",
            {"a": {1: 3, 2: 1, 3: 2}, "b": dict(enumerate([1, 2, 5, 4, 7]))},
        ),
    ],
)
def test_small_files(content, expected):
    assert {k: one.dropna().to_dict() for k, one in read(content).items()} == expected


def test_a_date_and_a_time_of_day_are_joined(tmp_path):
    hours = pd.date_range("2020-03-01", periods=600, freq="h")
    table = {"Date": hours.strftime("%d/%m/%Y"), "Time": hours.strftime("%H:%M")}
    pd.DataFrame(table).assign(v=1.5).to_csv(tmp_path / "hours.csv", index=False)
    assert read_table(tmp_path / "hours.csv").index.equals(hours)


def test_the_time_column_may_be_named():
    table = read("a,age,b\n5,1.5,2\n1,2.7,3\n4,9.1,1", time_column="age")
    assert (table.index.tolist(), list(table)) == ([1.5, 2.7, 9.1], ["a", "b"])


def test_a_stray_cell_is_missing_and_quoted():
    with pytest.warns(UserWarning, match="'rain' has 1 cells.*'#DIV/0!'"):
        table = read(text().replace(f",{RAIN[7]}\n", ",#DIV/0!\n", 1))
    assert np.flatnonzero(table["rain"].isna()).tolist() == [7]


def test_serial_dates_are_read_with_a_word():
    with pytest.warns(UserWarning, match="serial"):
        table = read("date,v\n43831,1\n43832,2")
    assert table.index[0] == pd.Timestamp("2020-01-01")


def test_a_long_table_goes_to_detect_many():
    rows = [f"{k},{1900 + t},{9 * (t >= 20) + t % 2}" for k in "ab" for t in range(40)]
    table = read("id,time,value\n" + "\n".join(rows))
    assert detect_many(PenalizedGA(), table)["time"].tolist() == [1920, 1920]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,rain\n", "no rows"),
        ("date\n2020-01-01\n2020-01-02\n", "no column of values"),
        ("date,v\n01/02/2020,1\n03/04/2020,2\n05/06/2020,4\n", "day or the month"),
        ("year;v\n1990;1.234\n1991;987\n", "'1.234' are ambiguous"),
        (text(number=lambda v: str(v).replace(".", ",")), "fewer fields"),
        (text().replace("1995-02-01", "1995-02-30"), "'1995-02-30'"),
        (text().replace("1995-02-01", ""), "missing time"),
        ("t a b\n1 2 3\n2 5\n3 1 1\n", "which column"),
        (gzip.compress(text().encode())[:200], "damaged"),
        (b"\xd0\xcf\x11\xe0\0\0", "not text"),
    ],
    ids=range(11),
)
def test_a_refusal_names_its_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_nothing_is_fetched():
    with pytest.raises(ValueError, match="fetches nothing"):
        read_table("scheme://table.csv")
