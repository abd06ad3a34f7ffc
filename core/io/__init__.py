"""The bake folder, checkpoints, exporters and previews."""
