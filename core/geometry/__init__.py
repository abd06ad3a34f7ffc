"""Queries on points, triangles and cells."""
