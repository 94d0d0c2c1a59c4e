"""Linear solvers for the Newton systems."""
