"""Trilinear cut cells on a signed distance grid (Weiss, section 2)."""
