"""The bake folder and its exporters."""
