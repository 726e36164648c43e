"""The scale, the seasons and the regressors, chosen once."""
