"""Calibration, scorers, splitters and other ways to use detectors from outside."""
