// The unit square or cube, in simplices or in quadrilaterals or hexahedra. Physical boundary 1 is x = 0.
SetFactory("OpenCASCADE");
DefineConstant[dim = 2, simplices = 1, nodes = 9];

e = 1e-3;
If (dim == 2)
  Rectangle(1) = {0, 0, 0, 1, 1};
  Physical Curve(1) = Curve In BoundingBox{-e, -e, -e, e, 1 + e, e};
  Physical Surface(2) = {1};
Else
  Box(1) = {0, 0, 0, 1, 1, 1};
  Physical Surface(1) = Surface In BoundingBox{-e, -e, -e, e, 1 + e, 1 + e};
  Physical Volume(2) = {1};
EndIf

Transfinite Curve{:} = nodes;
If (!simplices)
  Transfinite Surface{:};
  Recombine Surface{:};
  Transfinite Volume{:};
EndIf
