// A 4 x 2 plate with a round hole. Mesh it with: gmsh -2 plate.geo
h = 0.3;
Point(1) = {-2, -1, 0, h};
Point(2) = {2, -1, 0, h};
Point(3) = {2, 1, 0, h};
Point(4) = {-2, 1, 0, h};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};

r = 0.35;
Point(5) = {-0.9, 0, 0, h};
Point(6) = {-0.9 + r, 0, 0, h / 3};
Point(7) = {-0.9 - r, 0, 0, h / 3};
Circle(5) = {6, 5, 7};
Circle(6) = {7, 5, 6};

Curve Loop(1) = {1, 2, 3, 4};
Curve Loop(2) = {5, 6};
Plane Surface(1) = {1, 2};

Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("walls", 3) = {1, 3};
Physical Curve("hole", 4) = {5, 6};
Physical Surface("plate", 5) = {1};
