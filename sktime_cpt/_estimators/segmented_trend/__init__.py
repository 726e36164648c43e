"""Joinpoint regression."""
