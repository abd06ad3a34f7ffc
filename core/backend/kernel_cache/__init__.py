"""Compiled kernels on disk. Nothing about them may fail a bake, and a stale one never runs."""
