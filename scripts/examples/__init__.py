"""What `scripts/example.py` runs, and the shapes and measures that the examples share.

The contact scenes are from Zeng (2023). Each has `scene()`, and `check(bake)` to test its result.
"""
