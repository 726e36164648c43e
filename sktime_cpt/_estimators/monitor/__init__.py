"""Alerts on a series as it grows."""
