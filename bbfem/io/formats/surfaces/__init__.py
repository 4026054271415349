"""The formats of surface meshes: STL, OBJ, PLY and OFF."""
