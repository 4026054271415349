// An annulus in curved triangles of order 4. Mesh it with: gmsh -2 annulus.geo
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 0.5};
Circle(2) = {0, 0, 0, 1};
Curve Loop(1) = {2};
Curve Loop(2) = {1};
Plane Surface(1) = {1, 2};
Physical Curve("inner") = {1};
Physical Curve("outer") = {2};
Physical Surface("annulus") = {1};
Mesh.MeshSizeMax = 0.3;
Mesh.ElementOrder = 4;
