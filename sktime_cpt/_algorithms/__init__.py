"""Scans, likelihoods and searches: arrays in, arrays out."""
