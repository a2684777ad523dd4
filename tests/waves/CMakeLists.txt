# Debian's petsc4py for this PETSc is found through PETSC_DIR. It cannot load a sanitized plugin.
if(PETSC_USE_64BIT_INDICES OR SCHURC_SANITIZE OR NOT PETSC_HAVE_MUMPS)
  return()
endif()

schurc_add_python_test(wave_systems SCRIPT test_systems.py RANKS 3 MODULES scipy petsc4py mpi4py LABELS python
                       ENVIRONMENT PETSC_DIR=${SCHURC_PETSC_PREFIX})
schurc_add_python_test(complex_problems SCRIPT test_complex_problems.py MODULES scipy petsc4py matplotlib LABELS python
                       ENVIRONMENT PETSC_DIR=${SCHURC_PETSC_PREFIX})
