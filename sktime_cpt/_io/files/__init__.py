"""Reads a table from a text file, as people, spreadsheets and agencies save it."""
