"""Finds the series, the regressors and the times in a table."""
