"""Events that several series share."""
