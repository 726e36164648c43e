"""Finds the seasons of a series, and their shapes."""
