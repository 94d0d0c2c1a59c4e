"""The discretisation in space that all schemes share."""
