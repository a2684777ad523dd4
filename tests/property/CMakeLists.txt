# Debian's petsc4py for this PETSc is found through PETSC_DIR. It cannot load a sanitized plugin.
if(PETSC_USE_COMPLEX OR PETSC_USE_64BIT_INDICES OR SCHURC_SANITIZE)
  return()
endif()

schurc_add_python_test(property SCRIPT test_property.py MODULES scipy petsc4py mpi4py LABELS python
                       ENVIRONMENT PLUGIN=$<TARGET_LINKER_FILE:schurc> SCHURC_SOLVE=$<TARGET_FILE:schurc-solve>
                                   PETSC_DIR=${SCHURC_PETSC_PREFIX})
set_tests_properties(property PROPERTIES PROCESSORS 4 TIMEOUT 1200) # which allows a thousand draws
schurc_add_python_test(property_reference SCRIPT test_reference.py MODULES scipy LABELS python)
