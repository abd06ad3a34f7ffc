"""Dirichlet conditions, soft constraints and rigs."""
