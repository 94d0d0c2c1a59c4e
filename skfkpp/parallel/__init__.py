"""Running one solve on one process or on several."""
