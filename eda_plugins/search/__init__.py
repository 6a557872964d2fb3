"""The ask/tell loop and what it keeps: the box, the ranking, the book of points, saved state."""
