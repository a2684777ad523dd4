# Debian's petsc4py and FEniCSx for this PETSc are found through PETSC_DIR. They cannot load a sanitized plugin.
if(PETSC_USE_64BIT_INDICES OR SCHURC_SANITIZE)
  return()
endif()

set(petsc PETSC_DIR=${SCHURC_PETSC_PREFIX})
foreach(name solve bounds fixed)
  schurc_add_python_test(python_${name} SCRIPT test_${name}.py MODULES scipy petsc4py LABELS python
                         ENVIRONMENT ${petsc})
endforeach()
if(PETSC_USE_COMPLEX)
  return()
endif()

schurc_add_python_test(python_petsc_objects SCRIPT test_petsc_objects.py RANKS 3 MODULES scipy petsc4py LABELS python
                       ENVIRONMENT ${petsc})
schurc_add_python_test(python_small_fields SCRIPT test_small_fields.py MODULES scipy petsc4py LABELS python
                       ENVIRONMENT ${petsc})
schurc_add_python_test(python_state_constraint SCRIPT test_state_constraint.py MODULES scipy petsc4py matplotlib
                       LABELS python ENVIRONMENT ${petsc})
schurc_add_python_test(python_import SCRIPT test_import.py MODULES petsc4py LABELS python ENVIRONMENT ${petsc}
                       PACKAGE=${PROJECT_BINARY_DIR}/python/schurc FOREIGN_PLUGIN=${SCHURC_FOREIGN_PLUGIN})
schurc_add_python_test(python_install SCRIPT test_install.py MODULES scipy dolfinx matplotlib pip wheel build.env
                       LABELS python package ENVIRONMENT ${petsc} VERSION=${PROJECT_VERSION}
                       SOURCE_DIR=${PROJECT_SOURCE_DIR} XDG_CACHE_HOME=${CMAKE_CURRENT_BINARY_DIR}/cache
                       OBJECT_DIR=${PROJECT_BINARY_DIR}/src/CMakeFiles/schurc_objects.dir)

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
schurc_add_python_test(python_hard_benchmark SCRIPT test_hard_benchmark.py MODULES scipy petsc4py LABELS python
                       ENVIRONMENT PLUGIN=$<TARGET_LINKER_FILE:schurc> ${petsc})
