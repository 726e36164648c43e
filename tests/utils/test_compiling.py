"""The compile cache, on a copy of the package in processes of its own."""

import gc
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.errors import TypingError

from sktime_cpt._utils import cache, compiling
from tests.processes import run_python

# A small package, so that compiling is quick: a kernel that calls another file's.
FILES = {
    "__init__.py": "",
    "constant.py": "SCALE = 1.0\n",
    "inner.py": """
from sktime_cpt._utils.compiling import subkernel
from sktime_cpt.constant import SCALE
@subkernel
def inner(x):
    return SCALE * x + 1
""",
    "outer.py": """
from sktime_cpt._utils.compiling import kernel
from sktime_cpt.inner import inner
@kernel
def outer(x):
    return inner(x)
""",
}
CALL = (
    "from sktime_cpt.outer import outer; result = outer(2.0); "
    "print(result, 'plain' if not outer.is_compiled else "
    "'loaded' if outer.compiled.stats.cache_hits else 'compiled')"
)
PATIENCE = "from sktime_cpt._utils.compiling import patience; "
IMPATIENT = PATIENCE + "patience.give_up(); "


@pytest.fixture
def package(tmp_path, monkeypatch):
    copy = tmp_path / "sktime_cpt"
    (copy / "_utils").mkdir(parents=True)
    for name in ("cache", "disk_cache", "compiling", "interpreting"):
        shutil.copy(Path(compiling.__file__).with_stem(name), copy / "_utils")
    for name, text in FILES.items():
        (copy / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return copy


def call(before=IMPATIENT, **environment):
    return run_python("-B", "-c", before + CALL, **environment).strip()


def test_plain_time_counts_across_processes_and_then_the_cache_serves(package):
    slow = PATIENCE + "patience.spend(5); "
    assert [call(slow), call(slow)] == ["3.0 plain", "3.0 compiled"]
    next(package.parent.rglob("*.tally")).unlink()
    assert call("") == "3.0 loaded"


def test_with_numba_disabled_nothing_is_compiled(package):
    assert call(NUMBA_DISABLE_JIT="1") == "3.0 plain"


def test_a_large_input_is_compiled_at_once(monkeypatch):
    monkeypatch.setattr(compiling, "patience", compiling._Patience())
    monkeypatch.setattr(compiling.patience, "_is_read", True)  # a count of zero
    kernel = compiling.Kernel(first_of)
    kernel._was_cached = False
    assert (kernel(np.ones(500)), kernel.is_compiled) == (1.0, False)
    assert (kernel(np.ones(50_000)), kernel.is_compiled) == (1.0, True)


def first_of(values):
    return values[0]


def test_an_edit_to_another_file_is_noticed(package):
    assert [call(), call()] == ["3.0 compiled", "3.0 loaded"]
    (package / "inner.py").write_text(FILES["inner.py"].replace("+ 1", "+ 5"))
    assert call() == "7.0 compiled"
    (package / "constant.py").write_text("SCALE = 2.0\n")
    assert call() == "9.0 compiled"


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda old: b""), ("nbc", lambda old: old[:900] + b"?" * 9 + old[909:])],
    ids=["empty index", "garbled code"],
)
def test_a_damaged_file_costs_one_compilation(package, suffix, damage):
    call()
    (path,) = package.parent.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [call(), call()] == ["3.0 compiled", "3.0 loaded"]


def test_a_failed_write_is_no_error(package):
    full_disk = "import numba, os; os.replace = lambda *_: os.read(-1, 1); "
    assert call(IMPATIENT + full_disk) == "3.0 compiled"
    assert not list(package.parent.rglob("*.nbi"))


def test_it_works_where_no_cache_can_be_written(package):
    # A file in the place of each cache folder stops even the superuser.
    (package / "__pycache__").touch()
    blocked = str(package / "__pycache__" / "cache")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    assert call(PATIENCE + "patience.spend(1); ", **places) == "3.0 plain"
    assert call(**places) == "3.0 compiled"
    assert not list(package.parent.rglob("*.nbi"))


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_is_told_of_the_wait(is_terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    cache.announce.cache_clear()
    for function in (lambda: 1, lambda: 2):
        compiling.kernel(function)()
    assert capsys.readouterr().err.count("compiling") == is_terminal


def test_compiling_leaves_the_garbage_collector_on_even_if_it_fails():
    with pytest.raises(TypingError):
        compiling.kernel(lambda x: x.missing)(1)
    assert gc.isenabled()


def test_it_works_without_a_private_class_of_numba(package):
    gone = "from numba.core import caching; del caching.IndexDataCacheFile; "
    assert [call(gone), call(gone + IMPATIENT)] == ["3.0 plain", "3.0 compiled"]


def test_it_works_without_source_files(package):
    run_python("-m", "compileall", "-q", "-b", "sktime_cpt")
    for path in Path("sktime_cpt").rglob("*.py"):
        path.unlink()
    code = "from sktime_cpt.outer import outer; outer(2.0); print(outer.is_compiled)"
    assert run_python("-c", code).strip() == "True"


def test_the_cache_of_another_processor_forces_no_compilation(package):
    code = "from sktime_cpt.outer import outer; outer(2.0); print(outer.is_compiled)"
    run_python("-c", f"{PATIENCE}patience.give_up(); {code}", NUMBA_CPU_NAME="generic")
    assert run_python("-c", code, NUMBA_CPU_NAME="generic").strip() == "True"
    assert run_python("-c", code).strip() == "False"


@pytest.mark.parametrize("disables_jit", ["0", "1"])
@pytest.mark.parametrize(
    "damage",
    [
        "interpreting._Guard.visit = lambda *_: [].missing",
        "interpreting._definitions = lambda _: {}",
        "interpreting.compile = lambda *_: int('a syntax tree of a later Python')",
    ],
    ids=["AttributeError", "KeyError", "ValueError"],
)
def test_a_broken_interpreter_costs_only_time(package, damage, disables_jit):
    broken = f"from sktime_cpt._utils import interpreting; {damage}; "
    code = "from sktime_cpt.outer import outer; print(outer(2.0))"
    printed = run_python("-c", broken + code, NUMBA_DISABLE_JIT=disables_jit)
    assert printed.strip() == "3.0"
