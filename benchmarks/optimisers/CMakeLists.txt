# A complex PETSc has no TAO solvers. The program is not linked with schurc, and loads it by -dll_append.
if(NOT PETSC_USE_COMPLEX)
  add_executable(bounded_heat bounded_heat.c)
  target_link_libraries(bounded_heat PRIVATE schurc::petsc)
endif()
