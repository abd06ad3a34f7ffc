"""Elastic laws, one to a file."""
