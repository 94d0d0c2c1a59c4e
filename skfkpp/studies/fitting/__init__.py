"""Finding the parameters of a problem from observations."""
