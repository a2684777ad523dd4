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

if(TARGET bounded_heat AND PETSC_HAVE_MUMPS AND NOT SCHURC_SANITIZE)
  schurc_add_python_test(optimisers SCRIPT test_optimisers.py MODULES numpy LABELS programs
                         ENVIRONMENT ${plugin} BOUNDED_HEAT=$<TARGET_FILE:bounded_heat>)
endif()

# Debian's petsc4py for this PETSc is found through PETSC_DIR. It cannot load a sanitized plugin.
if(PETSC_USE_COMPLEX OR PETSC_USE_64BIT_INDICES OR SCHURC_SANITIZE)
  return()
endif()
schurc_add_python_test(inverse_conductivity SCRIPT test_inverse_conductivity.py MODULES scipy petsc4py matplotlib
                       LABELS python ENVIRONMENT PETSC_DIR=${SCHURC_PETSC_PREFIX})
if(TARGET bounded_heat AND PETSC_HAVE_MUMPS)
  schurc_add_python_test(whole_runs SCRIPT test_whole_runs.py MODULES scipy petsc4py LABELS python
                         ENVIRONMENT BUILD_DIR=${PROJECT_BINARY_DIR} PETSC_DIR=${SCHURC_PETSC_PREFIX})
endif()
