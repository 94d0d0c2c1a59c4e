"""The equation and its data, as a user states them."""
