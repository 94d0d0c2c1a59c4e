"""`solve`: the checks, the loop, and those who watch it."""
