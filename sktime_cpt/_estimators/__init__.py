"""A file or a folder for each public estimator, with the code that only it uses."""
