"""Mesh files: a reader for each format, and the way from its content to simplices."""
