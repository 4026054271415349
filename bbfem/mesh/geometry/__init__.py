"""Where cells are: the maps from reference cells, with their Jacobians and normals."""
