# Debian's petsc4py for this PETSc is found through PETSC_DIR. It cannot load a sanitized plugin.
if(PETSC_USE_64BIT_INDICES OR SCHURC_SANITIZE OR NOT PETSC_HAVE_MUMPS)
  return()
endif()

schurc_add_python_test(optimiser_systems SCRIPT test_systems.py RANKS 3 MODULES scipy petsc4py mpi4py LABELS python
                       ENVIRONMENT PETSC_DIR=${SCHURC_PETSC_PREFIX})
