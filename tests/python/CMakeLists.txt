# Debian's petsc4py and FEniCSx for this PETSc are found through PETSC_DIR. They cannot load a sanitized plugin.
if(PETSC_USE_COMPLEX OR PETSC_USE_64BIT_INDICES OR SCHURC_SANITIZE)
  return()
endif()

set(module_petsc4py petsc4py)
set(module_fenicsx dolfinx)
foreach(library petsc4py fenicsx)
  schurc_add_python_test(python_${library} SCRIPT test_example.py MODULES scipy ${module_${library}} LABELS python
                         ENVIRONMENT EXAMPLE=${PROJECT_SOURCE_DIR}/examples/python/poisson_${library}.py
                                     PLUGIN=$<TARGET_LINKER_FILE:schurc> PETSC_DIR=${SCHURC_PETSC_PREFIX}
                                     XDG_CACHE_HOME=${CMAKE_CURRENT_BINARY_DIR}/cache)
endforeach()
foreach(name late_matrix_type mumps_programs)
  schurc_add_python_test(python_${name} SCRIPT test_${name}.py MODULES dolfinx LABELS python
                         ENVIRONMENT PLUGIN=$<TARGET_LINKER_FILE:schurc> PETSC_DIR=${SCHURC_PETSC_PREFIX}
                                     XDG_CACHE_HOME=${CMAKE_CURRENT_BINARY_DIR}/cache)
endforeach()
