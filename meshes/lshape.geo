// An L of two materials, graded toward its re-entrant corner. Mesh it with: gmsh -2 lshape.geo
h = 0.35;
Point(1) = {-1, -1, 0, h};
Point(2) = {0, -1, 0, h};
Point(3) = {0, 0, 0, h / 5};
Point(4) = {1, 0, 0, h};
Point(5) = {1, 1, 0, h};
Point(6) = {-1, 1, 0, h};
Point(7) = {-1, 0, 0, h};
For k In {1:6}
  Line(k) = {k, k + 1};
EndFor
Line(7) = {7, 1};
Line(8) = {3, 7};

Curve Loop(1) = {1, 2, 8, 7};
Plane Surface(1) = {1};
Curve Loop(2) = {3, 4, 5, 6, -8};
Plane Surface(2) = {2};

Physical Curve("corner", 1) = {2, 3};
Physical Curve("outer", 2) = {1, 4, 5, 6, 7};
Physical Curve("interface", 3) = {8};
Physical Surface("lower", 4) = {1};
Physical Surface("upper", 5) = {2};
