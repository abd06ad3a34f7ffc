"""Elements, assembly and the state of one body."""
