"""The package as a whole: its layers and its imports."""

import ast
from pathlib import Path

import sktime_cpt
from tests.processes import run_python

PACKAGE = Path(sktime_cpt.__file__).parent
FLOORS = [
    ["_base"],
    ["_input", "_likelihood"],
    ["_files", "_scans", "_search", "datasets"],
    ["_noise", "_posterior", "_terms"],
    ["_baseline"],
    ["_fit", "_regimes"],
    ["_report"],
    ["_detectors"],
    ["_workflows"],
    ["_interrupted", "_joint", "_monitor", "_network"],
    ["_warming", "sktime_adapter"],
    ["__init__"],
    ["_cli"],
    ["__main__"],
]
FLOOR = {name: floor for floor, names in enumerate(FLOORS) for name in names}


def test_imports_run_downwards():
    """A folder imports from itself and from lower floors, and from nowhere else."""
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            module = getattr(node, "module", None) or ""
            if module.startswith("sktime_cpt."):
                other = module.split(".")[1]
                assert other == own or FLOOR[other] < FLOOR[own], (path, module)


def test_nothing_above_the_fit_imports_the_sampler():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if own not in ("_posterior", "_baseline", "_fit") or path.name == "result.py":
            assert "sktime_cpt._posterior" not in path.read_text("utf-8"), path


def test_the_core_imports_no_extra():
    code = "import sys, sktime_cpt; print(*sys.modules)"
    loaded = set(run_python("-c", code).split())
    assert "sktime_cpt" in loaded
    assert not loaded & {"sktime", "matplotlib", "dask", "distributed"}
