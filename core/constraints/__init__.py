"""Contact and needles, and the solvers for their multipliers."""
