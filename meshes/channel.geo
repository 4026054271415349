// A channel of quadrilaterals that is periodic in x. Mesh it with: gmsh -2 channel.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, -1, 0, 4, 2};
Transfinite Curve {1, 3} = 9;
Transfinite Curve {2, 4} = 7 Using Bump 0.4;
Transfinite Surface {1};
Recombine Surface {1};
Periodic Curve {2} = {4} Translate {4, 0, 0};
Physical Curve("walls") = {1, 3};
Physical Surface("channel") = {1};
