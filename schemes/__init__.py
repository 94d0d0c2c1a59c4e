"""The built-in schemes of skfkpp, one to a file."""
