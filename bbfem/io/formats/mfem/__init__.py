"""MFEM's `.mesh` and `.gf` files, and the numbering of its dofs."""
