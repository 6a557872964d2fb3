"""The models and solvers that the moves are built from."""
