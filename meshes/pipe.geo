// A pipe of radius 0.5 along x, in curved tetrahedra of order 3. Mesh it with: gmsh -3 pipe.geo
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 2, 0, 0, 0.5};
Physical Surface("inlet") = {3};
Physical Surface("outlet") = {2};
Physical Surface("wall") = {1};
Physical Volume("fluid") = {1};
MeshSize {:} = 0.42;
Mesh.ElementOrder = 3;
