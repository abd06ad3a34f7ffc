"""What stays the same about a body: its cells, its pins and its masses."""
