"""All that only AutoEDA uses. Start reading at ``algorithm.py``."""
