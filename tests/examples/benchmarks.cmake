# The benchmark's solvers pass its own residual check. Nothing here is timed.
set(passes solve_residual<=1e-9 further_residual<=1e-9 repeated_residual<=1e-9)
set(schurc_passes ${passes} new_phi_residual<=1e-9)
set(multigrid -shifted_pc_type mg -shifted_pc_mg_levels 3)
set(convection -problem square -n 24 -convection -phi 1e-4)

foreach(form monolithic nest kkt)
  example_test(compare_${form} RANKS 2 EXPECT ${schurc_passes} RUN compare -problem thermal -n 40 -form ${form})
  example_test(compare_${form}_elasticity RANKS 2 EXPECT ${schurc_passes}
               RUN compare -problem cantilever -n 3 -phi 1e-12 -form ${form})
endforeach()
foreach(form monolithic nest)
  example_test(compare_${form}_convection RANKS 2 EXPECT ${schurc_passes} RUN compare ${convection} -form ${form})
endforeach()
example_refuses(compare_kkt_convection "use another -form" compare ${convection} -form kkt)
example_test(compare_stretched RANKS 2 EXPECT ${schurc_passes} RUN compare -problem square -n 4 -aspect 100)
example_test(compare_feaij RANKS 2 EXPECT ${schurc_passes} subdomains>=4 further_SchurcResidual>=1e-9
             RUN compare -problem thermal -n 30 -form kkt -dm_mat_type feaij -pc_fetidph_subdomain_cells 8
                         -events SchurcResidual)

# Quadratic tetrahedra, on the mesh of the unstructured example's tests.
execute_process(COMMAND ${SCHURC_PYTHON} -c "import meshio, scipy" RESULT_VARIABLE cannot_convert ERROR_QUIET)
if(GMSH_EXECUTABLE AND NOT cannot_convert)
  add_test(NAME convert_p2 COMMAND ${SCHURC_PYTHON} ${PROJECT_SOURCE_DIR}/benchmarks/meshes.py tetrahedra.msh p2.mesh
                                   --quadratic)
  set_tests_properties(convert_p2 PROPERTIES LABELS examples FIXTURES_REQUIRED tetrahedra.msh FIXTURES_SETUP p2.mesh)
  example_test(compare_p2 RANKS 2 NEEDS p2.mesh EXPECT ${schurc_passes} RUN compare -problem mesh -mesh p2.mesh)
endif()

example_test(compare_presb RANKS 1 4 EXPECT ${passes} iterations<=20
             RUN compare -problem thermal -n 30 -solver presb ${multigrid})
example_test(compare_presb_convection RANKS 1 EXPECT ${passes} iterations<=15
             RUN compare ${convection} -solver presb -shifted_pc_type lu)
example_test(compare_presb_transpose_solves RANKS 1 EXPECT ${passes} iterations<=15
             RUN compare ${convection} -solver presb -shifted_pc_type lu -transpose_solves)
example_test(compare_paired RANKS 2 EXPECT ${passes}
             RUN compare ${convection} -vortex -numbering random -solver paired)
example_test(compare_pearson_wathen RANKS 1 EXPECT ${passes} iterations<=60
             RUN compare -problem thermal -n 30 -solver pearson_wathen ${multigrid} -mass_pc_type cholesky)
example_test(compare_sees_a_bad_answer RANKS 1 EXPECT solve_residual>=1e-4
             RUN compare -problem thermal -n 30 -solver presb ${multigrid} -ksp_max_it 1)
if(PETSC_USE_COMPLEX)
  example_test(compare_complex RANKS 2 EXPECT ${passes} iterations<=10
               RUN compare -problem thermal -n 30 -solver complex -pc_type mg -pc_mg_levels 3)
endif()

set(products compare -benchmark products -problem box -phi 1e-5)
set(products_pass first_residual<=1e-9 further_residual<=1e-9 new_values_residual<=1e-9 new_values_iterations>=1)
example_test(products_triangles RANKS 1 EXPECT ${products_pass} unknowns>=400 unknowns<=400
             RUN ${products} -cells 21,21)
example_test(products_tetrahedra RANKS 1 EXPECT ${products_pass} unknowns>=336 unknowns<=336
             RUN ${products} -cells 7,8,9 -block_size -zero_blocks -cpu_time)
example_refuses(products_see_a_bad_answer "residual is above" ${products} -cells 21,21 -schurc_ksp_rtol 1e-3
                -pc_schurc_check false)
example_test(compare_in_time RANKS 1 EXPECT residual<=1e-9 RUN compare -benchmark time -n 8 -steps 4 -phi 1e-4)
example_test(triad RANKS 1 EXPECT triad_gb_per_s>=1e-6 RUN triad -n 100000)
