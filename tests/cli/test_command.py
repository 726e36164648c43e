"""The command line, as a shell or a CI job uses it."""

import importlib.util
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import macrodata

from sktime_cpt._cli.main import main
from tests.registry import ar


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(table, name, *words):
        table.to_csv("table.csv", index=False)
        return main([name, "table.csv", *words]), *capsys.readouterr()

    return command


def timings(size=120, name="parse"):
    """At row 60 one benchmark gets slower, and another quicker."""
    rows = np.arange(120)
    hours = np.random.default_rng(0).exponential(9, 120).cumsum()
    table = {
        "date": pd.Timestamp("2025") + pd.to_timedelta(hours, "h").round("s"),
        "commit": [f"{k:03}e1" for k in rows],  # which could pass for numbers
        name: 50 + 0.3 * ar(0, 120) + 9 * (rows >= 60),
        "render": 20 + 0.2 * ar(1, 120) - 5 * (rows >= 60),
    }
    return pd.DataFrame(table)[:size]


def test_changes_as_json(run):
    code, said, _ = run(timings(), "changes", "--format=json", "--label=commit")
    rows = json.loads(said)
    assert code == 0
    assert [(row["series"], row["label"]) for row in rows] == [
        ("parse", "060e1"),
        ("render", "060e1"),
    ]
    assert rows[0]["time"] == timings()["date"][60].isoformat()


def test_a_job_fails_once_and_names_the_commit(run):
    options = "--label=commit", "--min-shift=5%", "--direction=up"
    runs = [run(timings(size), "alerts", *options) for size in range(60, 65)]
    (said,) = [said for code, said, _ in runs if code == 1]
    assert "060e1" in said
    assert "render" not in said
    assert run(timings(), "alerts", *options)[:2] == (0, "No new alerts.\n")
    assert run(timings(), "alerts", *options, "--new=60")[0] == 1


def test_a_table_fits_the_terminal(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    said = run(timings(name="x" * 150), "changes", "--label=commit")[1]
    assert max(map(len, said.splitlines())) <= 80
    assert "+18%" in said


def test_names_stay_text(run):
    table, options = timings(name="=<b>x"), ["--format=csv", "--label=commit"]
    said = run(table, "changes", *options, "--report=page.html")[1]
    assert pd.read_csv(io.StringIO(said))["series"].tolist() == ["'=<b>x", "render"]
    page = Path("page.html").read_text()
    assert "&lt;b&gt;x" in page
    assert "<b>x" not in page
    assert page.count('src="data:image/png') == page.count("src=") == 2


def test_a_report_needs_the_plot_extra(run, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    code, _, error = run(timings(), "alerts", "--report=page.html")
    assert (code, "sktime_cpt[plot]" in error) == (2, True)


@pytest.mark.parametrize("order", ["date", "station"])
def test_a_long_table_has_a_series_for_each_name(run, order):
    table = timings().drop(columns="commit").melt("date", var_name="station")
    said = run(table.sort_values(order, kind="stable"), "changes", "--format=json")[1]
    found = [(row["series"], row["position"]) for row in json.loads(said)]
    assert found == [("parse", 60), ("render", 60)]


def test_years_across_are_turned(run):
    table = timings()[["parse", "render"]].set_axis(range(1900, 2020)).T.reset_index()
    found = json.loads(run(table, "changes", "--format=json")[1])
    assert [(row["series"], row["time"]) for row in found][1] == ("render", 1960)


def test_a_target_is_explained_by_the_other_columns(run):
    table = pd.DataFrame({"cold": ar(0, 120) + 9 * (np.arange(120) >= 60)})
    table["load"] = 2 * table["cold"] + 0.1 * ar(1, 120)
    assert run(table, "changes", "--target=load")[:2] == (0, "No changes.\n")


def test_no_change_is_qualified_if_shifts_may_pass_for_correlation(run):
    """Garcia and Perron (1996) found shifts of the US real interest rate."""
    rates = macrodata.load_pandas().data[["realint"]].assign(calm=ar(0, 203))
    code, said, error = run(rates, "changes")
    assert (code, said) == (0, "No changes.\n")
    (warning,) = error.splitlines()
    assert "realint: No change was found, but some may be hidden" in warning


def test_a_column_that_fails_is_one_warning(run):
    table = timings().assign(new=[np.nan] * 118 + [1.0, 2.0])
    code, said, error = run(table, "changes", "--label=commit")
    assert (code, len(said.splitlines())) == (0, 3)
    assert error.startswith("sktime-cpt: warning: new is left out")
    assert error.count("\n") == 1


@pytest.mark.parametrize(
    ("table", "option", "cause"),
    [
        (timings(), "--column=prase", "'parse'"),
        (timings(), "--min-shift=much", "--min-shift"),
        (timings(), "--label=hash", "--label"),
        (timings(), "--report=table.csv", "overwrite"),
        (timings().sample(frac=1, random_state=0), "--new=1", "out of order"),
    ],
    ids=range(5),
)
def test_bad_input_is_one_line_and_no_alert(run, table, option, cause):
    code, said, error = run(table, "alerts", option)
    assert (code, said) == (2, "")
    assert cause in error.splitlines()[-1]
    assert "Traceback" not in error


def test_an_internal_error_is_not_blamed_on_a_column(run, monkeypatch):
    monkeypatch.setattr("sktime_cpt.AutoDetector.fit", lambda *_: int("a bug"))
    code, said, complaint = run(timings(), "changes")
    assert (code, said) == (2, "")
    assert "fault of the program" in complaint
    assert "error: parse" not in complaint


def stores(ids):
    days, rows = pd.date_range("2024", periods=60), np.arange(60)
    parts = [
        pd.DataFrame(
            {"date": days, "store": one, "v": ar(k, 60) + 50 * k + 20 * (rows >= 30)}
        )
        for k, one in enumerate(ids)
    ]
    return pd.concat(parts).sort_values("date", kind="stable")


@pytest.mark.parametrize("ids", [["1", "2"], ["EU", "NA"]])
@pytest.mark.parametrize("options", [[], ["--id-column=store"]])
def test_repeated_times_are_split(run, ids, options):
    found = json.loads(run(stores(ids), "changes", "--format=json", *options)[1])
    assert [(row["series"], row["position"]) for row in found] == [(k, 30) for k in ids]


def test_repeated_times_name_the_option_that_settles_them(run):
    table = stores(["a", "b"])
    code, _, error = run(pd.concat([table[:9], table[8:]]), "changes")
    assert (code, "--id-column" in error) == (2, True)
    sales = table.drop(columns="store")
    assert "--resample" in run(sales, "changes")[2]
    said = run(sales, "changes", "--resample=1D", "--aggregate=sum", "--format=json")[1]
    assert json.loads(said)[0]["shift"] == pytest.approx(40, abs=2)


def test_the_advice_of_a_refusal_can_be_followed(run):
    days = [f"{k + 1:02}/01/2020" for k in range(12)]
    table = pd.DataFrame({"date": days, "v": 5 + 0.1 * ar(0, 12) + (np.arange(12) > 5)})
    assert "--option dayfirst=True" in run(table, "changes")[2]
    assert "2020-01-07" in run(table, "changes", "--option=dayfirst=true", "--log")[1]


def test_warnings_have_no_python_in_them(run):
    table = pd.DataFrame({"v": [*ar(0, 99), 40.0]})
    error = run(table, "changes")[2]
    assert "last value of the series" in error
    assert "_" not in error


def test_times_keep_the_files_own_clock(run):
    hours = pd.date_range("2020-03-28", periods=120, freq="h", tz="Europe/Berlin")
    table = timings()[["parse"]].assign(date=hours)
    assert f"{hours[60]:%F %H:%M}" in run(table, "changes")[1]


def test_one_event_fails_one_build_since_a_label(run):
    table = timings().assign(slight=50 + ar(2, 120) + 3 * (np.arange(120) >= 60))
    table = table.drop(columns="render")
    assert run(table, "alerts", "--label=commit", "--since=055e1")[0] == 1
    code, said, _ = run(table[:90], "alerts", "--label=commit", "--since=061e1")
    assert (code, "slight" in said, "parse" in said) == (0, True, False)
    assert (
        run(table, "alerts", "--label=commit", f"--since={table['date'][55]}")[0] == 1
    )
    assert run(table, "alerts", "--label=commit", "--since=absent")[0] == 2


def test_a_series_that_stops_reporting_is_named(run):
    table = timings()
    table.loc[110:, "render"] = np.nan
    assert "render has stopped reporting" in run(table, "alerts", "--label=commit")[2]


def shell(*words, env, **options):
    words = [sys.executable, "-m", "sktime_cpt", *words]
    return subprocess.run(words, env=os.environ | env, check=False, **options)


def test_standard_input_and_utf_8_on_any_console():
    content = timings()[["parse"]].set_axis(["Δt"], axis=1).to_csv().encode()
    env = {"PYTHONIOENCODING": "cp1252"}
    assert (
        "Δt".encode()
        in shell("changes", "-", env=env, input=content, capture_output=True).stdout
    )


@pytest.mark.parametrize(
    ("fault", "code"),
    [("ImportError", 2), ("ValueError", 2), ("KeyboardInterrupt", 130)],
)
def test_a_broken_install_is_no_alert_even_on_a_closed_pipe(tmp_path, fault, code):
    (tmp_path / "numpy.py").write_text(f"raise {fault}")
    reader, writer = os.pipe()
    os.close(reader)
    done = shell("alerts", "any.csv", env={"PYTHONPATH": str(tmp_path)}, stderr=writer)
    os.close(writer)
    assert done.returncode == code


def test_a_night_with_alerts_draws_only_their_series(run):
    options = "--label=commit", "--direction=up", "--since=050e1", "--report=page.html"
    assert run(timings(), "alerts", *options)[0] == 1
    page = Path("page.html").read_text()
    assert (page.count("<img"), page.count("<table"), "The level rose" in page) == (
        1,
        1,
        True,
    )


def test_before_and_after_are_the_levels_at_the_change(run):
    rows = np.arange(200)
    table = pd.DataFrame({"v": 60 - 0.2 * rows + 15 * (rows >= 160) + 0.2 * ar(0, 200)})
    share, before, after = run(table, "changes")[1].split()[-4:-1]
    assert [float(share[:-1]), float(before), float(after)] == pytest.approx(
        [53, 28, 43], rel=0.03
    )
