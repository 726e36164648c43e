"""The effect of an event whose time is known."""
