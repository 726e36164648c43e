"""What the tests share with the examples in the docstrings."""

import sys

import pytest


@pytest.fixture(autouse=True)
def _close_figures():
    """Left open, they add up to a warning in whichever test draws the twenty-first."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
