"""One reader for each kind of mesh file. They raise ValueError; `files.read_mesh` adds the name."""
