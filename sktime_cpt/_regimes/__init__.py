"""Changes of spread and of coefficients: one partitioner, and a cost for each."""
