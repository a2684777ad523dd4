# Sparse direct solutions at n = 8, from an independent code; named by phi.
set(direct_1e-2 objective=1.517318380e-01 misfit=5.508753720e-01 control_norm=2.214588061e-04)
set(direct_1e-7 objective=1.517073202e-01 misfit=5.507863581e-01 control_norm=2.214229891e+01)
set(direct_1e-10 objective=1.306242010e-01 misfit=4.742478715e-01 control_norm=1.906236039e+04)
set(direct_1e-12 objective=8.957857585e-03 misfit=3.579356332e-02 control_norm=1.289749433e+05)
set(direct_1e-16 objective=2.070231493e-06 misfit=9.953793286e-04 control_norm=1.774734622e+05)
set(beam cantilever -n 8 -subdomain_cells 4)

foreach(phi 1e-2 1e-7 1e-10 1e-12 1e-16)
  example_test(cantilever_${phi} RANKS 1 2 4 RUN ${beam} -phi ${phi}
               EXPECT --rtol 1e-5 ${direct_${phi}} unknowns=5832 target_deflection=0.6012754 subdomains>=24
                      constraint_violation<=1e-8)
endforeach()
example_test(cantilever_elements RANKS 2 RUN ${beam} -phi 1e-12 -dm_mat_type elements
             EXPECT --rtol 1e-5 ${direct_1e-12} target_deflection=0.6012754 subdomains>=24)
foreach(phi 1 1e-4 1e-14 1e-18)
  example_test(cantilever_feasible_${phi} RANKS 1 EXPECT constraint_violation<=1e-8 RUN ${beam} -phi ${phi})
endforeach()
example_test(cantilever_range_space_loses_accuracy RANKS 1 EXPECT constraint_violation>=1e-4
             RUN ${beam} -phi 1e-2 -pc_schurc_method range_space -pc_schurc_solver direct)

foreach(solver fetidph amg direct)
  foreach(method one_solve range_space full_space)
    example_test(cantilever_${method}_${solver} RANKS 2 EXPECT --rtol 1e-5 ${direct_1e-16}
                 RUN ${beam} -phi 1e-16 -pc_schurc_method ${method} -pc_schurc_solver ${solver})
  endforeach()
endforeach()

# benchmarks/iterations.py holds n = 30 to the same bound.
foreach(phi 1e-7 1e-12 1e-18)
  example_test(cantilever_rigid_body_${phi} RANKS 1 EXPECT subdomains=24 inner_iterations<=25
               RUN cantilever -n 12 -subdomain_cells 6 -phi ${phi} -pc_fetidph_augmentation rigid_body)
endforeach()

if(petsc_writes_vtu)
  example_test(cantilever_writes RANKS 3 EXPECT --writes cantilever.vtu --rtol 1e-5 ${direct_1e-16}
               RUN cantilever -n 8 -phi 1e-16 -vtk cantilever.vtu MAKES cantilever.vtu)
  vtk_test(cantilever cantilever.vtu)
else()
  example_refuses(cantilever_refuses_vtu "unreadable .vtu" cantilever -n 2 -vtk cantilever.vtu)
endif()
