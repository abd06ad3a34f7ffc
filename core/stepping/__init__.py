"""The time step: integrators, Newton's method and step control."""
