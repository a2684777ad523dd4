# gmsh_mesh(NAME geometry dim [constant value]...) makes NAME.msh. Without Gmsh, the tests that need it are skipped.
function(gmsh_mesh name geometry dim)
  if(NOT GMSH_EXECUTABLE)
    return()
  endif()
  set(command ${GMSH_EXECUTABLE} -${dim} ${geometry} -v 2 -o ${CMAKE_CURRENT_BINARY_DIR}/${name}.msh)
  while(ARGN)
    list(POP_FRONT ARGN constant value)
    list(APPEND command -setnumber ${constant} ${value})
  endwhile()
  add_test(NAME gmsh_${name} COMMAND ${command})
  set_tests_properties(gmsh_${name} PROPERTIES LABELS examples FIXTURES_SETUP ${name}.msh ENVIRONMENT OMP_NUM_THREADS=1)
endfunction()

set(box ${CMAKE_CURRENT_SOURCE_DIR}/box.geo)
set(plate ${PROJECT_SOURCE_DIR}/examples/meshes/plate.geo)
set(bracket ${PROJECT_SOURCE_DIR}/examples/meshes/bracket.geo)
gmsh_mesh(box_triangles ${box} 2 dim 2 simplices 1 nodes 9)
gmsh_mesh(box_quadrilaterals ${box} 2 dim 2 simplices 0 nodes 9)
gmsh_mesh(box_tetrahedra ${box} 3 dim 3 simplices 1 nodes 6)
gmsh_mesh(box_hexahedra ${box} 3 dim 3 simplices 0 nodes 6)
gmsh_mesh(triangles ${plate} 2 size 0.06)
gmsh_mesh(quadrilaterals ${plate} 2 size 0.06 quadrilaterals 1)
gmsh_mesh(tetrahedra ${bracket} 3 size 0.2)
gmsh_mesh(hexahedra ${bracket} 3 size 0.3 hexahedra 1)
gmsh_mesh(bracket ${bracket} 3 size 0.09)

# against_direct(NAME mesh options...): FETI-DPH on several subdomains agrees with the direct solver.
function(against_direct name mesh)
  set(run unstructured -mesh ${mesh}.msh ${ARGN})
  example_test(unstructured_${name}_direct RANKS 1 NEEDS ${mesh}.msh MAKES ${name}.json
               EXPECT --needs ${mesh}.msh --save ${name}.json constraint_violation<=1e-8
               RUN ${run} -pc_schurc_solver direct)
  example_test(unstructured_${name} RANKS 2 NEEDS ${name}.json
               EXPECT --needs ${mesh}.msh --same-as ${name}.json subdomains>=4 inner_iterations<=60
               RUN ${run} -subdomain_cells 4)
endfunction()

# On the unit box the scalar target is an eigenfunction, with eigenvalue s = 5 pi^2 / 4 and norm 1/2. So the
# continuous problem has y = target / (1 + phi s^2) and u = s y.
set(continuous objective=7.543650e-02 misfit=3.017460e-01 control_norm=2.445861)

foreach(cells triangles quadrilaterals tetrahedra hexahedra)
  example_test(unstructured_${cells}_continuous RANKS 3 NEEDS box_${cells}.msh
               EXPECT --needs box_${cells}.msh --rtol 2e-3 ${continuous}
               RUN unstructured -mesh box_${cells}.msh -degree 2 -fixed 1 -phi 1e-2)
endforeach()
foreach(cells triangles quadrilaterals tetrahedra box_hexahedra)
  against_direct(${cells}_diffusion_2 ${cells} -degree 2 -fixed 1 -contrast 100)
  against_direct(${cells}_elasticity_1 ${cells} -degree 1 -fixed 1 -elasticity -contrast 10)
endforeach()
against_direct(hexahedra_diffusion_1 hexahedra -fixed 1,3)
against_direct(neumann triangles)
against_direct(triangles_elasticity_2 triangles -degree 2 -elasticity -fixed 1)
against_direct(rollers_2d quadrilaterals -degree 2 -elasticity -fixed_x 1 -fixed_y 2)
against_direct(rollers_3d tetrahedra -elasticity -fixed_x 1 -fixed_y 2 -fixed_z 3)

example_test(unstructured_part_with_holes RANKS 2 NEEDS bracket.msh
             EXPECT --needs bracket.msh subdomains>=16 inner_iterations<=40
             RUN unstructured -mesh bracket.msh -elasticity -fixed 1 -subdomain_cells 4 -phi 1e-2
                 -pc_fetidph_partitioner metis -pc_fetidph_augmentation rigid_body)

if(petsc_writes_vtu AND GMSH_EXECUTABLE)
  example_test(unstructured_writes RANKS 2 NEEDS box_triangles.msh MAKES unstructured.vtu
               EXPECT --writes unstructured.vtu constraint_violation<=1e-6
               RUN unstructured -mesh box_triangles.msh -degree 2 -fixed 1 -vtk unstructured.vtu)
  vtk_test(unstructured unstructured.vtu)
endif()
example_refuses(unstructured_refuses_no_mesh "Name a Gmsh file" unstructured)
