"""The vocabulary of a search: box, options, scores and their ranking, run, saved state."""
