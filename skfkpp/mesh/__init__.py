"""Meshes on their way in: reading, cleaning and splitting into simplices."""
