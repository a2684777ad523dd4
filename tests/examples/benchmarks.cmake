# The benchmark's solvers pass its own residual check. Nothing here is timed.
set(passes solve_residual<=1e-9 further_residual<=1e-9)
set(multigrid -dm_mat_type aij -shifted_pc_type mg -shifted_pc_mg_levels 3)

example_test(compare_schurc RANKS 2 EXPECT ${passes} RUN compare -problem thermal -n 30 -subdomain_cells 8)
example_test(compare_presb RANKS 1 4 EXPECT ${passes} iterations<=20
             RUN compare -problem thermal -n 30 -solver presb ${multigrid})
example_test(compare_pearson_wathen RANKS 1 EXPECT ${passes} iterations<=60
             RUN compare -problem thermal -n 30 -solver pearson_wathen ${multigrid} -mass_pc_type cholesky)
example_test(compare_sees_a_bad_answer RANKS 1 EXPECT solve_residual>=1e-4
             RUN compare -problem thermal -n 30 -solver presb ${multigrid} -ksp_max_it 1)
if(PETSC_USE_COMPLEX)
  example_test(compare_complex RANKS 2 EXPECT ${passes} iterations<=10
               RUN compare -problem thermal -n 30 -solver complex -dm_mat_type aij -pc_type mg -pc_mg_levels 3)
endif()
