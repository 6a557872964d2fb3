"""Searching a few variables at a time, and finding out which belong together."""
