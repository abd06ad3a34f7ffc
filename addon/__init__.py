"""The Blender add-on: the only code that imports bpy."""
