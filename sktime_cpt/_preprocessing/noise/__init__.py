"""Outliers, spread, ranks, and noise estimates that shifts do not fool."""
