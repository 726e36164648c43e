"""The command line, as a shell or a CI job uses it."""

import importlib.util
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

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
        (timings(), "--min-shift=much", "min_shift"),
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
