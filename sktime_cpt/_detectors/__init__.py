"""The detectors, one to a file, on one base."""
