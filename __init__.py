"""Pliant: soft bodies made of real materials."""
