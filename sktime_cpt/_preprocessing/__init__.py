"""What is settled about a series before its changes are sought."""
