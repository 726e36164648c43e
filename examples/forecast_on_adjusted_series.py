"""Predict demand from a thermometer that was moved, and read 5 degrees less since."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import sktime_cpt as cpt

days = pd.date_range("2024-01-01", periods=500)
weather = 12 + cpt.datasets.make_series("none", ar=0.4)[0]
demand = pd.Series(100 - 3 * weather + np.random.default_rng(1).normal(size=500), days)
readings = pd.DataFrame({"temperature": weather - 5 * (days >= "2024-08-01")}, days)

past, future = slice(None, 400), slice(400, None)
models = {
    "as it was read": LinearRegression(),
    "adjusted": make_pipeline(cpt.ChangepointTransformer(), LinearRegression()),
}
for name, model in models.items():
    model.fit(readings.iloc[past], demand.iloc[past])
    errors = model.predict(readings.iloc[future]) - demand.iloc[future]
    print(f"{name}: typical error {np.sqrt(np.mean(errors**2)):.1f}")
