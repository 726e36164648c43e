"""Find the shift in the flow of the Nile."""

from sktime_cpt import AutoDetector, datasets

flow = datasets.load_nile()
detector = AutoDetector().fit(flow)  # the very first call compiles, for about 15 s

print("position:", detector.changepoints_.tolist())
print("year:", detector.changepoint_times_.tolist())
print(detector.summary().round(1).to_string())
