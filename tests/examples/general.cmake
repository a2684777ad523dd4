# The general benchmark's solvers pass its residual check on the whole system. Nothing here is timed.
set(general compare -benchmark general)
set(passes residual<=1e-9)
example_test(general_schurc RANKS 1 EXPECT ${passes} steps>=2 active>=1 RUN ${general} -control bounded)
example_test(general_presb RANKS 1 EXPECT ${passes} iterations<=30
             RUN ${general} -control boundary -phi 1e-3 -solver presb -balance 2 -shifted_pc_type lu)
example_test(general_paired RANKS 1 EXPECT ${passes} steps>=2
             RUN ${general} -control bounded -observation disc -solver interleaved -pc_type mg -stiffness_pc_type gamg
                         -mg_levels_ksp_type richardson -mg_levels_pc_type ilu)
example_test(general_sees_a_bad_answer RANKS 1 EXPECT residual>=1e-6
             RUN ${general} -solver presb -shifted_pc_type lu -ksp_rtol 1e-2)
