"""Shift-proof noise estimation, order choice, intervals and diagnostics."""
