# Programs that know nothing of schurc, and load it by -dll_append.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
set(plugin PLUGIN=$<TARGET_LINKER_FILE:schurc>)

add_executable(plain_program plain_program.c)
target_link_libraries(plain_program PRIVATE schurc::petsc)
set(SCHURC_FOREIGN_PLUGIN "" CACHE FILEPATH "A libschurc.so of another scalar type or index width, to be refused")
schurc_add_python_test(plugin_loading SCRIPT test_loading.py LABELS plugin ENVIRONMENT ${plugin}
                       PLAIN_PROGRAM=$<TARGET_FILE:plain_program> FOREIGN_PLUGIN=${SCHURC_FOREIGN_PLUGIN})

# PETSc's own optimal control tutorial, compiled as it stands from an installation or a source tree.
find_file(SCHURC_TAO_EX2 src/tao/tutorials/ex2.c PATHS ${SCHURC_PETSC_PREFIX}/share/petsc/examples ${PETSC_DIR}
          NO_DEFAULT_PATH)
find_program(SCHURC_GMSH gmsh)
if(SCHURC_TAO_EX2 AND SCHURC_GMSH AND NOT PETSC_USE_COMPLEX)
  add_executable(tao_ex2 ${SCHURC_TAO_EX2})
  target_compile_options(tao_ex2 PRIVATE -w)
  target_link_libraries(tao_ex2 PRIVATE schurc::petsc)
  schurc_add_python_test(tao_ex2 SCRIPT test_tao_ex2.py LABELS programs ENVIRONMENT ${plugin}
                         TAO_EX2=$<TARGET_FILE:tao_ex2> GMSH=${SCHURC_GMSH} HAVE_MUMPS=$<BOOL:${PETSC_HAVE_MUMPS}>)
else()
  message(STATUS "The test tao_ex2 is left out: it needs a real PETSc, PETSc's tutorials and gmsh")
endif()
