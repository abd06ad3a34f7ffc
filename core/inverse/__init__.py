"""Fitting a material to an observed motion."""
