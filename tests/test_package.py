"""The package as a whole: its layers and its imports."""

import ast
from pathlib import Path

import pytest

import sktime_cpt
from tests.processes import run_python

PACKAGE = Path(sktime_cpt.__file__).parent
FLOORS = [
    ["_utils"],
    ["_io", "_likelihood"],
    ["_search", "datasets"],
    ["_preprocessing"],
    ["_regimes"],
    ["_results"],
    ["_estimators"],
    ["_tuning"],
    ["_precompile", "sktime_adapter"],
    ["_api"],
    ["__init__"],
    ["_cli"],
    ["__main__"],
]
FLOOR = {name: floor for floor, names in enumerate(FLOORS) for name in names}


def imports_of(path):
    """Return the package's modules that a file imports, as tuples of names."""
    return {
        tuple(node.module.split(".")[1:])
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sktime_cpt.")
    }


IMPORTS = {
    path.relative_to(PACKAGE).with_suffix("").parts: imports_of(path)
    for path in PACKAGE.rglob("*.py")
}
SAMPLER = "_estimators", "auto", "sampler"


def test_imports_run_downwards():
    """A folder imports from itself and from lower floors, and from nowhere else."""
    for own, others in IMPORTS.items():
        for other in others:
            assert other[0] == own[0] or FLOOR[other[0]] < FLOOR[own[0]], (own, other)


def reached_from(start):
    reached = {module for module in IMPORTS if module[:2] == ("_estimators", start)}
    waiting = list(reached)
    while waiting:
        new = IMPORTS.get(waiting.pop(), set()) - reached
        reached |= new
        waiting += new
    return reached


@pytest.mark.parametrize(
    "start", ["penalized_ga", "single_change", "segmenters", "prewhitener", "auto"]
)
def test_the_papers_estimators_do_not_import_the_sampler(start):
    reached = reached_from(start)
    assert ("_likelihood", "model") in reached
    assert any(module[:3] == SAMPLER for module in reached) == (start == "auto")


def test_only_its_own_detector_reads_the_sampler():
    for own, others in IMPORTS.items():
        assert own[:2] == SAMPLER[:2] or all(one[:3] != SAMPLER for one in others), own


def test_the_core_imports_no_extra():
    code = "import sys; from sktime_cpt import *; print(*sys.modules)"
    loaded = set(run_python("-c", code).split())
    assert "sktime_cpt" in loaded
    assert not loaded & {"sktime", "matplotlib", "dask", "distributed"}


def test_importing_loads_no_notebook_widgets():
    """`tqdm.auto` complains in a notebook that lacks ipywidgets."""
    code = "import sys, sktime_cpt._cli.report; print(*sys.modules)"
    loaded = set(run_python("-c", code).split())
    assert "tqdm" in loaded
    assert not loaded & {"tqdm.auto", "tqdm.autonotebook", "tqdm.notebook"}
