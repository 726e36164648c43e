"""Values and times, read once."""
