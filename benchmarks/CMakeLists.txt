include_directories(${PROJECT_SOURCE_DIR}/examples/paper)

add_executable(compare compare.c blocks.c cases.c costs.c elements.c kkt.c memory.c mesh.c multigrid.c pair.c peers.c
                       simplex.c)
target_link_libraries(compare PRIVATE schurc::schurc)

add_executable(general general/main.c general/assemble.c general/forms.c general/kkt.c general/peers.c elements.c mesh.c)
target_include_directories(general PRIVATE .)
target_link_libraries(general PRIVATE schurc::schurc)

add_executable(in_time time/main.c time/peers.c cases.c elements.c memory.c mesh.c multigrid.c simplex.c)
target_include_directories(in_time PRIVATE . ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(in_time PRIVATE schurc::schurc)

add_executable(kernels kernels.c)
target_link_libraries(kernels PRIVATE schurc_objects)

add_executable(triad triad.c)
target_link_libraries(triad PRIVATE schurc::schurc)
