"""Settings for the whole suite."""

import os

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"  # no window opens, in docstring examples either
# The workers already fill the cores, and more threads would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None
)
settings.load_profile("quick")


def pytest_configure():
    """Compile each kernel at its first call: the suite would outlast any patience."""
    from sktime_cpt._utils.compiling import patience

    patience.give_up()


# A new Python gets these later than it gets our own requirements.
OPTIONAL = {
    *("cftime", "dask", "distributed", "openpyxl", "polars", "pyarrow"),
    *("ruptures", "skchange", "sktime", "xarray"),
}


def _skip_if_optional(error):
    """Turn the import of a missing optional package into a skip that names it."""
    while error is not None:
        if isinstance(error, ModuleNotFoundError) and error.name in OPTIONAL:
            pytest.skip(f"{error.name} is not installed", allow_module_level=True)
        error = error.__cause__


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except ImportError as error:
        _skip_if_optional(error)
        raise


class _Module(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            _skip_if_optional(error)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return _Module.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_collect_file():
    """Look for no doctests here, since that would import a module a second time."""
    return [one for one in (yield) if isinstance(one, _Module)]
