"""Cutting and tearing: what changes a body's cells and surfaces during a bake."""
