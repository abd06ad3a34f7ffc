"""The terms of the incremental potential, one to a file."""
