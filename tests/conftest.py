"""Settings for the whole suite."""

import os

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
