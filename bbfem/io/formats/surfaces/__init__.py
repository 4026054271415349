"""The formats of surface meshes: STL, OBJ, PLY, OFF and WKT."""
