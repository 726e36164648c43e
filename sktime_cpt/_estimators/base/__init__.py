"""What the estimators share: reading, fitting, storing and documenting."""
