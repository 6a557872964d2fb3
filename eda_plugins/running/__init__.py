"""Drives a user's function: its calls, constraints, limits, workers, saving and log."""
