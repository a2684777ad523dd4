// A 2 x 1 plate with two round holes.
//   gmsh -2 plate.geo -setnumber size 0.02 -setnumber quadrilaterals 1 -o plate.msh
// Physical curves: 1 the left edge, 2 the bottom edge, 3 the rims of the holes.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.05, quadrilaterals = 0];

Rectangle(1) = {0, 0, 0, 2, 1};
Disk(2) = {0.6, 0.55, 0, 0.2};
Disk(3) = {1.45, 0.4, 0, 0.15};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};

e = 1e-3;
Physical Curve(1) = Curve In BoundingBox{-e, -e, -e, e, 1 + e, e};
Physical Curve(2) = Curve In BoundingBox{-e, -e, -e, 2 + e, e, e};
Physical Curve(3) = Curve In BoundingBox{0.1, 0.1, -e, 1.9, 0.9, e};
Physical Surface(4) = {4};

// Splitting each cell of a mesh twice as coarse leaves only quadrilaterals.
Mesh.RecombineAll = quadrilaterals;
Mesh.SubdivisionAlgorithm = quadrilaterals;
Mesh.CharacteristicLengthMin = size * (1 + quadrilaterals);
Mesh.CharacteristicLengthMax = size * (1 + quadrilaterals);
