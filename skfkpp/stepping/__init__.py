"""The time integrator that all schemes share."""
