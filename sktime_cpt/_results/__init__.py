"""`Fit`, the one result of a detector of levels, and its tables, plots and checks."""
