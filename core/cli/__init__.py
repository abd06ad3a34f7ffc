"""The pliant command."""
