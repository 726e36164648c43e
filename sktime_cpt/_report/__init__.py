"""What a user reads: tables, checks and plots."""
