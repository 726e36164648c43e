"""Find the shift in the flow of the Nile."""

import textwrap

from sktime_cpt import AutoDetector, datasets

detector = AutoDetector().fit(datasets.load_nile())

print(textwrap.fill(detector.describe(), 80))
print("position:", detector.changepoints_.tolist())
print("year:", detector.changepoint_times_.tolist())
