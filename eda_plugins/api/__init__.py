"""What users call: ``minimize``, ``least_squares``, ``scipy_method`` and ``explain``."""
