"""The tests for at most one change."""
