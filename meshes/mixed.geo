// A plate with a hole, in curved quadrilaterals and triangles of order 3.
// Mesh it with: gmsh -2 mixed.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {-1.5, -1, 0, 3, 2};
Disk(2) = {-0.4, 0, 0, 0.45};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
hole[] = Curve In BoundingBox {-0.9, -0.5, -1, 0.1, 0.5, 1};
outer[] = Curve {:};
outer[] -= hole[];
Physical Curve("outer") = {outer[]};
Physical Curve("hole") = {hole[]};
Physical Surface("plate") = {3};
Mesh.MeshSizeMax = 0.33;
Mesh.RecombinationAlgorithm = 0;
Mesh.RecombineAll = 1;
Mesh.ElementOrder = 3;
