"""AutoEDA's search for the front of several objectives."""
