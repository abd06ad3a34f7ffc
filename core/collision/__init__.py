"""Collision detection: broad phase, narrow phase with CCD, and contact reduction."""
