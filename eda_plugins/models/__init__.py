"""Distributions: each is fitted to some points when it is made, and then draws more."""
