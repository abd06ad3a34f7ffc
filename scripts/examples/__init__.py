"""Contact scenes from Zeng (2023). Each has `scene()`, and `check(bake)` to test its result."""
