// A bent duct in curved hexahedra of order 2. Mesh it with: gmsh -3 duct.geo
Point(1) = {1, 0, 0};
a[] = Extrude {1, 0, 0} { Point{1}; Layers{2}; };
b[] = Extrude {0, 0, 1} { Curve{a[1]}; Layers{2}; Recombine; };
c[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Surface{b[1]}; Layers{4}; Recombine; };
Physical Surface("inlet") = {b[1]};
Physical Surface("outlet") = {c[0]};
Physical Surface("walls") = {c[{2:5}]};
Physical Volume("duct") = {c[1]};
Mesh.ElementOrder = 2;
