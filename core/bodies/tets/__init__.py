"""Linear tetrahedra."""
