# One thread per rank, and Open MPI allowed to run as root and on more ranks than cores. From its version 5
# on, the launcher reads PRTE_MCA_ where it read OMPI_MCA_.
set(SCHURC_TEST_ENVIRONMENT
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none
    OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_odls_base_sigkill_timeout=0)
if(SCHURC_SANITIZE)
  # Open MPI leaks, and so does every PETSc error path; tests find our own leaks through PETSc's allocator.
  list(APPEND SCHURC_TEST_ENVIRONMENT ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1
       UBSAN_OPTIONS=print_stacktrace=1)
endif()

set(SCHURC_MPIEXEC ${MPIEXEC_EXECUTABLE})
if(MPIEXEC_EXECUTABLE MATCHES "^(/usr)?/bin/mpiexec$")
  set(SCHURC_MPIEXEC ${CMAKE_CURRENT_LIST_DIR}/system-mpiexec)
endif()

# Debian's modules belong to Debian's interpreter, which need not be the first on PATH.
find_program(SCHURC_PYTHON python3 HINTS /usr/bin DOC "The Python that runs the tests")

# Gives a test the environment above and a session directory of its own: Open MPI jobs that share one race to remove it.
function(schurc_configure_test name)
  set(environment ${SCHURC_TEST_ENVIRONMENT} OMPI_MCA_orte_tmpdir_base=${PROJECT_BINARY_DIR}/Testing/mpi/${name})
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT ${environment})
  set_property(TEST ${name} PROPERTY TIMEOUT 300)
endfunction()

# schurc_add_test(NAME RANKS n... [LABELS label...] COMMAND program args...) adds NAME_np<n> for each rank count.
function(schurc_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 TEST "" "" "RANKS;LABELS;COMMAND")
  foreach(ranks ${TEST_RANKS})
    add_test(NAME ${name}_np${ranks} COMMAND ${SCHURC_MPIEXEC} ${MPIEXEC_NUMPROC_FLAG} ${ranks} ${TEST_COMMAND})
    schurc_configure_test(${name}_np${ranks})
    set_property(TEST ${name}_np${ranks} APPEND PROPERTY LABELS ${TEST_LABELS})
  endforeach()
endfunction()

# schurc_add_python_test(NAME SCRIPT file [MODULES m...] [LABELS label...] [ENVIRONMENT name=value...]) adds a unittest
# script, which starts its own programs, or with RANKS n runs on that many ranks. It can import the package schurc of
# this build. If one of the modules is missing, ctest lists it as not run, or with SCHURC_REQUIRE_MODULES lets it
# fail. A test that needs dolfinx gets the label fenicsx.
function(schurc_add_python_test name)
  cmake_parse_arguments(PARSE_ARGV 1 TEST "" "SCRIPT;RANKS" "MODULES;LABELS;ENVIRONMENT")
  if(TEST_RANKS)
    set(launcher ${SCHURC_MPIEXEC} ${MPIEXEC_NUMPROC_FLAG} ${TEST_RANKS})
  endif()
  add_test(NAME ${name} COMMAND ${launcher} ${SCHURC_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${TEST_SCRIPT})
  schurc_configure_test(${name})
  if(dolfinx IN_LIST TEST_MODULES)
    list(APPEND TEST_LABELS fenicsx)
  endif()
  set_property(TEST ${name} APPEND PROPERTY LABELS ${TEST_LABELS})
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT ${TEST_ENVIRONMENT} MPIEXEC=${SCHURC_MPIEXEC}
               PYTHONPATH=${PROJECT_SOURCE_DIR}/tests:${PROJECT_BINARY_DIR}/python:$ENV{PYTHONPATH})
  if(SCHURC_REQUIRE_MODULES)
    return()
  endif()
  set(probe "import importlib.util, sys\nsys.exit(not all(map(importlib.util.find_spec, sys.argv[1:])))")
  execute_process(COMMAND ${CMAKE_COMMAND} -E env ${TEST_ENVIRONMENT} ${SCHURC_PYTHON} -c ${probe} ${TEST_MODULES}
                  RESULT_VARIABLE missing ERROR_QUIET)
  if(missing)
    message(STATUS "The test ${name} is disabled: it needs Python 3 with these modules: ${TEST_MODULES}")
    set_property(TEST ${name} PROPERTY DISABLED TRUE)
  endif()
endfunction()
