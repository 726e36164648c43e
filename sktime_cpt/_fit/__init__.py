"""The one result of a detector of levels, and the code that builds it."""
