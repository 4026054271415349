"""Where control points stand: their numbering on a mesh, a region or a boundary."""
