// An angle bracket with a bore through its foot. Mesh it with: gmsh -3 bracket.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1.6, 1, 0.3};
Box(2) = {0, 0, 0, 0.3, 1, 1.1};
Cylinder(3) = {1, 0.5, -1, 0, 0, 2, 0.25};
BooleanUnion(4) = {Volume{1}; Delete;}{Volume{2}; Delete;};
BooleanDifference(5) = {Volume{4}; Delete;}{Volume{3}; Delete;};
Mesh.MeshSizeMax = 0.3;
Mesh.MeshSizeFromCurvature = 12;

e = 1e-4;
back() = Surface In BoundingBox{-e, -e, -e, e, 1 + e, 1.1 + e};
bore() = Surface In BoundingBox{0.75 - e, 0.25 - e, -e, 1.25 + e, 0.75 + e, 0.3 + e};
sides() = Surface{:};
sides() -= {back(), bore()};

Physical Surface("back", 1) = back();
Physical Surface("bore", 2) = bore();
Physical Surface("sides", 3) = sides();
Physical Volume("bracket", 4) = {5};
