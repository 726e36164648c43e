"""Averaging over segmentations, and choosing the season and the trend."""
