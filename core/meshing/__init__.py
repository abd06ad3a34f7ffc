"""From any surface or volume mesh to cells that can be simulated."""
