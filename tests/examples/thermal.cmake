# Exact discrete solutions, from the sine transform that diagonalises K and V; named by n and phi.
set(exact_32_2e-2 objective=8.368743031e-04 misfit=3.954769638e-02 control_norm=7.407034395e-02)
set(exact_32_2e-5 objective=4.679316861e-05 misfit=4.507681478e-03 control_norm=1.913989876e+00)
set(exact_32_2e-8 objective=8.615162114e-08 misfit=5.878088186e-05 control_norm=2.905581269e+00)
set(exact_128_2e-2 objective=8.360965901e-04 misfit=3.953174596e-02 control_norm=7.397102177e-02)
set(exact_128_2e-8 objective=8.885769140e-08 misfit=7.154975998e-05 control_norm=2.937652248e+00)

foreach(phi 2e-2 2e-5 2e-8)
  example_test(thermal_32_${phi} RANKS 1 2 3 4 EXPECT ${exact_32_${phi}} unknowns=961 subdomains>=16
               RUN thermal -n 32 -phi ${phi} -subdomain_cells 8)
endforeach()
foreach(phi 2e-2 2e-8)
  example_test(thermal_128_${phi} RANKS 1 2 3 4 EXPECT ${exact_128_${phi}} RUN thermal -n 128 -phi ${phi})
endforeach()

example_test(thermal_elements RANKS 1 4 EXPECT ${exact_128_2e-8} subdomains=16
             RUN thermal -n 128 -subdomain_cells 32 -dm_mat_type elements)

foreach(cells 1 7 100)
  example_test(thermal_boxes_of_${cells} RANKS 3 EXPECT ${exact_32_2e-5}
               RUN thermal -n 32 -phi 2e-5 -subdomain_cells ${cells})
endforeach()
# The one unknown has K = 8/3, V = 1/9, d = 1/3 and target 0, so y = phi K d / (phi K^2 + V^2) = 72/577.
example_test(thermal_one_unknown RANKS 1 4 EXPECT unknowns=1 misfit=4.159445407e-02 RUN thermal -n 2 -phi 1)

foreach(solver fetidph amg direct)
  set(run thermal -n 32 -phi 2e-5 -subdomain_cells 8 -pc_schurc_solver ${solver})
  foreach(method one_solve range_space full_space)
    example_test(thermal_${method}_${solver} RANKS 2 EXPECT ${exact_32_2e-5} RUN ${run} -pc_schurc_method ${method})
  endforeach()
  example_test(thermal_pearson_wathen_${solver} RANKS 2 EXPECT ${exact_32_2e-5} iterations>=4 iterations<=50
               RUN ${run} -pc_schurc_method full_space -pc_schurc_schur pearson_wathen)
endforeach()
foreach(phi 2e-2 2e-5 2e-8)
  example_test(thermal_three_iterations_${phi} RANKS 1 EXPECT ${exact_32_${phi}} iterations<=3
               RUN thermal -n 32 -phi ${phi} -pc_schurc_method full_space -pc_schurc_solver direct)
endforeach()

# benchmarks/iterations.py covers the odd powers too, and n = 2048.
foreach(phi 2e-2 2e-4 2e-6 2e-8 2e-10 2e-12)
  set(run thermal -n 512 -subdomain_cells 64 -phi ${phi} -pc_fetidph_augmentation)
  example_test(thermal_rigid_body_${phi} RANKS 1 EXPECT subdomains=64 inner_iterations<=15 RUN ${run} rigid_body)
  example_test(thermal_moments_${phi} RANKS 1 EXPECT subdomains=64 inner_iterations<=11 RUN ${run} moments)
endforeach()

foreach(solver fetidph amg direct)
  example_test(thermal_fp_trap_${solver} RANKS 1 EXPECT ${exact_32_2e-5}
               RUN thermal -n 32 -phi 2e-5 -subdomain_cells 8 -fp_trap -pc_schurc_solver ${solver})
endforeach()

example_test(thermal_writes RANKS 4 EXPECT ${exact_32_2e-8} --writes thermal.vtk
             RUN thermal -n 32 -vtk thermal.vtk MAKES thermal.vtk)
vtk_test(thermal thermal.vtk)

example_test(thermal_diverges RANKS 2 EXPECT --status 1 inner_iterations=1
             RUN thermal -n 32 -subdomain_cells 8 -schurc_ksp_max_it 1)
example_refuses(thermal_refuses_n "-n must be at least 2" thermal -n 1)
example_refuses(thermal_refuses_phi "phi must be positive and finite" thermal -n 8 -phi 0)
