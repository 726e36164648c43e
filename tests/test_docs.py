"""Every example and every Python block in the docs runs, and says what it should."""

import inspect
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import sktime_cpt
from sktime_cpt._estimators.base.references import REFERENCES
from tests.processes import run_python
from tests.registry import ar

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCKS = {
    page.name: re.findall(
        r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?",
        page.read_text("utf-8"),
        re.DOTALL,
    )
    for page in PAGES
}
EXAMPLES = {
    "quickstart": r"position: \[28\]\nyear: \[1899\]",
    "prewhitening_pipeline": r"as it is: \[(\d+, ){5}.*\nwhitened: \[250\]",
    "grid_search_penalties": r"best: PenalizedGA\(penalty=.*distance of 0\.",
    "grid_search_detectors": r"zTest\(\): distance 4(.|\n)*best: (Binary|Penalized)",
    "search_over_many_series": r"weight': 1\.2}\n.*: (0\.[89]|1\.00)",
    "forecast_on_adjusted_series": r"read: typical error [2-4]\..*\n.* error [01]\.",
    "five_methods": r", BIC: \[\d+, \d+, \d+\]\n.*mBIC: \[\]\n",
    "custom_penalty": r"without the history: \[\]\nwith the history: \[120, 330\]",
    "monthly_station": r"12, 3 outliers\n.*: -0\..*\nwith shifts: \+0\.2(?![^$]*-fold)",
    "station_network": r"Airport 1995-0\d-01 +-0\.9\n +Farm 198.*\n +Mill 2008-.*\n$",
    "crying_wolf": r"independent noise: \d\d ours: \[\d+\]",
}
HELPERS = {"study_tools", "rough_noise", "scenarios", "other_kinds"}
STUDIES = {
    "reproduce_paper": "cells are worse than the tolerance",
    "calibrate": "| random walk |",
    "error_rates": "| heavy tails |",
    "benchmark": "| skchange PELT |",
}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "docs" / "studies")
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def test_no_example_is_left_out():
    scripts = {path.stem for path in ROOT.glob("examples/*.py")}
    assert scripts == {*EXAMPLES, "stations_on_dask", "alert_in_ci"}
    studies = {path.stem for path in ROOT.glob("docs/studies/*.py")}
    assert studies == {*STUDIES, *HELPERS, "pictures"}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, capsys):
    runpy.run_path(ROOT / "examples" / f"{name}.py", run_name="__main__")
    assert re.search(EXAMPLES[name], capsys.readouterr().out)


@pytest.mark.parametrize(("n_slow", "arguments", "code"), [(5, [], 0), (5, ["5"], 1)])
def test_the_ci_example_fails_once(n_slow, arguments, code, monkeypatch, capfd):
    seconds = 50 + 0.3 * ar(0, 60 + n_slow) + 10 * (np.arange(60 + n_slow) >= 60)
    rows = (f"{7919 * k % 1000:03}abc,{one:.2f}" for k, one in enumerate(seconds))
    Path("timings.csv").write_text("\n".join(["commit,seconds", *rows]))
    monkeypatch.setattr(sys, "argv", ["alert_in_ci.py", "timings.csv", *arguments])
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(ROOT / "examples" / "alert_in_ci.py", run_name="__main__")
    assert stop.value.code == code
    assert bool(re.search(r"140abc +\+2", capfd.readouterr().out)) == code


@pytest.mark.slow
def test_the_dask_example():
    printed = run_python(ROOT / "examples" / "stations_on_dask.py")
    assert re.search(r"station 39.*\n.*silent.*All 171 values", printed)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_study_in_quick_mode(name, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, "--quick", "--jobs", "1"])
    runpy.run_path(ROOT / "docs" / "studies" / f"{name}.py", run_name="__main__")
    assert STUDIES[name] in capsys.readouterr().out
    assert list(Path("output").glob("quick/*.csv"))


@pytest.mark.parametrize("page", [name for name, blocks in BLOCKS.items() if blocks])
def test_the_code_of_a_page(page, capsys):
    """Run the blocks in order. They must print what their comments or the page say."""
    sktime_cpt.datasets.load_nile().to_csv("my_series.csv")  # the reader's own file
    namespace = {"__name__": "page"}
    for block, shown in BLOCKS[page]:
        exec(compile(block, page, "exec"), namespace)
        printed = capsys.readouterr().out.splitlines()
        for claim in re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE):
            assert claim in printed
        assert not shown or shown.split() == " ".join(printed).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
    assert "-->\n<!-- end -->" not in text


def test_the_reference_lists_every_public_name():
    listed = {
        name.split(".")[-1]
        for name in (ROOT / "docs/api.md").read_text("utf-8").split()
    }
    assert {*sktime_cpt.__all__, *sktime_cpt.datasets.__all__} - listed == {"datasets"}


def test_every_public_object_has_an_example():
    for module in (sktime_cpt, sktime_cpt.datasets):
        for name in set(module.__all__) - {"datasets"}:
            assert ">>> " in getattr(module, name).__doc__, name


def test_every_parameter_is_described():
    for name in set(sktime_cpt.__all__) - {"datasets", "ModelWarning"}:
        owner = getattr(sktime_cpt, name)
        for parameter in inspect.signature(owner).parameters:
            entry = rf"^ *\**(\w+, )*{parameter}(, \w+)* : "
            assert re.search(entry, owner.__doc__, re.MULTILINE), (name, parameter)
        for _, method in inspect.getmembers(owner, inspect.isfunction):
            assert not re.search(r"^ *\{[\w, ]+\}$", method.__doc__ or "", re.MULTILINE)


def test_the_manual_lists_the_references_of_the_docstrings():
    listed = (ROOT / "docs/methods.md").read_text("utf-8").split("## References")[1]
    assert re.findall(r"^- (.*)", listed, re.MULTILINE) == sorted(REFERENCES.values())
