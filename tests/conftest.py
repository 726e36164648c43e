"""Settings for the whole suite."""

from hypothesis import settings

settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None
)
settings.load_profile("quick")
