"""Noise estimates that shifts and outliers do not fool."""
