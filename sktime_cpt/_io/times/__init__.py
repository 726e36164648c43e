"""Reads whatever holds the times, and counts the steps between them."""
