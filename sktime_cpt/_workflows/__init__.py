"""Ways to use detectors from outside."""
