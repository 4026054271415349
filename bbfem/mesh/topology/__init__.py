"""How cells are joined: their vertices, edges and faces, from vertex numbers alone."""
