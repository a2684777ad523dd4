# Debian's petsc4py and FEniCSx for this PETSc are found through PETSC_DIR. They cannot load a sanitized plugin.
if(PETSC_USE_64BIT_INDICES OR SCHURC_SANITIZE OR NOT PETSC_HAVE_MUMPS)
  return()
endif()

set(petsc PETSC_DIR=${SCHURC_PETSC_PREFIX})
schurc_add_python_test(flow_systems SCRIPT test_flows.py RANKS 3 MODULES scipy petsc4py mpi4py LABELS python
                       ENVIRONMENT ${petsc})
if(PETSC_USE_COMPLEX)
  return()
endif()

schurc_add_python_test(flow_fenicsx SCRIPT test_fenicsx.py MODULES dolfinx LABELS python
                       ENVIRONMENT PLUGIN=$<TARGET_LINKER_FILE:schurc> ${petsc}
                                   XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/tests/python/cache)
schurc_add_python_test(flow_programs SCRIPT test_programs.py MODULES scipy petsc4py matplotlib LABELS python
                       ENVIRONMENT PLUGIN=$<TARGET_LINKER_FILE:schurc> ${petsc})
