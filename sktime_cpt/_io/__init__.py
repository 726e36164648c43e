"""Files, times, tables and series, each read once."""
