"""Reference cells: faces, basis and nodes, and the operators from values to control points."""
