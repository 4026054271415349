// Thin prisms on a floor, under tetrahedra. Mesh it with: gmsh -3 layers.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
a[] = Extrude {0, 0, 0.2} { Surface{1}; Layers{{1, 1}, {0.3, 1}}; Recombine; };
b[] = Extrude {0, 0, 0.6} { Surface{a[0]}; };
Physical Surface("floor") = {1};
Physical Surface("roof") = {b[0]};
Physical Surface("sides") = {a[{2:5}], b[{2:5}]};
Physical Volume("layer") = {a[1]};
Physical Volume("bulk") = {b[1]};
MeshSize {:} = 0.45;
