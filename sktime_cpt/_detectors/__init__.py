"""The estimators, which validate, compute and store."""
