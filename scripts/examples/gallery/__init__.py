"""Scenes for Blender. Each has `make()`, which builds, bakes and checks it, and `SHOWN` frames."""
