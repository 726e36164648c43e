"""Whiten a series, so that a detector for independent noise can be trusted on it."""

from sklearn.pipeline import make_pipeline

from sktime_cpt import ARPrewhitener, WildBinarySegmentation, datasets

X, _ = datasets.make_series("single", ar=0.7, shift=5)  # one shift, at 250

independent = WildBinarySegmentation(order=0)
print("as it is:", independent.fit_predict(X).tolist())
print("whitened:", make_pipeline(ARPrewhitener(), independent).fit_predict(X).tolist())
