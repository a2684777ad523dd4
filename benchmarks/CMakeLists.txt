include_directories(${PROJECT_SOURCE_DIR}/examples/paper)

add_executable(compare compare.c blocks.c cases.c costs.c equations.c factor.c interleave.c kkt.c memory.c mesh.c
                       mesh_case.c multigrid.c pair.c peers.c products.c general/assemble.c general/bounded.c
                       general/forms.c general/kkt.c general/peers.c general/run.c time/peers.c time/run.c)
target_include_directories(compare PRIVATE . ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(compare PRIVATE schurc::schurc)

add_executable(kernels kernels.c)
target_link_libraries(kernels PRIVATE schurc_objects)

if(EXISTS ${PROJECT_SOURCE_DIR}/tests/library) # which has its meshes
  add_executable(cycles cycles.c)
  target_include_directories(cycles PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_link_libraries(cycles PRIVATE test_support)
endif()

add_executable(triad triad.c)
target_link_libraries(triad PRIVATE schurc::schurc)
