"""AdaptiveSphereEDA, whose search AutoEDA runs too."""
