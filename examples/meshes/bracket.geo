// A 2 x 1 x 0.5 block with two bores through its thickness and one across its width.
//   gmsh -3 bracket.geo -setnumber size 0.05 -setnumber hexahedra 0 -o bracket.msh
// Physical surfaces: 1 the face x = 0, 2 the face y = 0, 3 the face z = 0.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.1, hexahedra = 0];

Box(1) = {0, 0, 0, 2, 1, 0.5};
Cylinder(2) = {0.5, 0.5, -1, 0, 0, 2, 0.22};
Cylinder(3) = {1.6, 0.45, -1, 0, 0, 2, 0.18};
Cylinder(4) = {1.07, -1, 0.25, 0, 3, 0, 0.13};
BooleanDifference(5) = {Volume{1}; Delete;}{Volume{2, 3, 4}; Delete;};

e = 1e-3;
Physical Surface(1) = Surface In BoundingBox{-e, -e, -e, e, 1 + e, 0.5 + e};
Physical Surface(2) = Surface In BoundingBox{-e, -e, -e, 2 + e, e, 0.5 + e};
Physical Surface(3) = Surface In BoundingBox{-e, -e, -e, 2 + e, 1 + e, e};
Physical Volume(4) = {5};

// Each tetrahedron of a mesh twice as coarse splits into four hexahedra. Straight edges keep them from turning over.
Mesh.SubdivisionAlgorithm = 2 * hexahedra;
Mesh.SecondOrderLinear = 1;
Mesh.CharacteristicLengthMin = size * (1 + hexahedra);
Mesh.CharacteristicLengthMax = size * (1 + hexahedra);
