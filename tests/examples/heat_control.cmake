# The tutorials in C and Fortran pose the problem of thermal.cmake, and print two of its exact values.
list(SUBLIST exact_32_2e-5 1 2 norms)
example_test(heat_control RANKS 1 3 EXPECT ${norms} RUN heat_control -n 32 -phi 2e-5 -pc_schurc_fallback 0)

if(NOT (PETSC_USE_COMPLEX OR PETSC_USE_64BIT_INDICES OR SCHURC_SANITIZE))
  list(JOIN norms " " norms)
  schurc_add_python_test(heat_control_fortran SCRIPT test_fortran.py MODULES numpy LABELS examples ENVIRONMENT
                         SOURCE=${PROJECT_SOURCE_DIR}/examples/tutorials/heat_control.F90 EXPECTED=${norms}
                         PLUGIN=$<TARGET_LINKER_FILE:schurc> PKG_CONFIG_PATH=${SCHURC_PETSC_LIBDIR}/pkgconfig)
endif()
