find_program(GMSH_EXECUTABLE gmsh)
if(NOT SCHURC_PYTHON)
  message(STATUS "No python3: the examples will not be tested")
  return()
endif()

# example_test(NAME RANKS n... EXPECT checks... RUN example options... [NEEDS fixture...] [MAKES fixture])
# EXPECT takes the arguments of expect.py.
function(example_test name)
  cmake_parse_arguments(PARSE_ARGV 1 ARG "" "MAKES" "RANKS;EXPECT;RUN;NEEDS")
  if(ARG_UNPARSED_ARGUMENTS OR ARG_KEYWORDS_MISSING_VALUES OR NOT ARG_RANKS)
    message(FATAL_ERROR "example_test(${name}) has a stray argument, an empty list or no RANKS")
  endif()
  list(POP_FRONT ARG_RUN example)
  schurc_add_test(${name} RANKS ${ARG_RANKS} LABELS examples
                  COMMAND ${SCHURC_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/expect.py ${ARG_EXPECT}
                          -- $<TARGET_FILE:${example}> ${ARG_RUN})
  # These exchange few messages, so each runs best with all its ranks on a core of its own.
  foreach(ranks ${ARG_RANKS})
    set_tests_properties(${name}_np${ranks} PROPERTIES SKIP_RETURN_CODE 77 PROCESSOR_AFFINITY TRUE
                         FIXTURES_REQUIRED "${ARG_NEEDS}" FIXTURES_SETUP "${ARG_MAKES}")
  endforeach()
endfunction()

# example_refuses(NAME message example options...) expects an error with that message. It runs without mpiexec,
# which would end expect.py when the example aborts.
function(example_refuses name message example)
  add_test(NAME ${name}_np1 COMMAND ${SCHURC_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/expect.py --refuses=${message}
                                    -- $<TARGET_FILE:${example}> ${ARGN})
  schurc_configure_test(${name}_np1)
  set_tests_properties(${name}_np1 PROPERTIES LABELS examples)
endfunction()

# vtk_test(example file) checks the file that the test which MAKES it wrote.
function(vtk_test example file)
  add_test(NAME ${example}_vtk COMMAND ${SCHURC_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/check_vtk.py ${example} ${file})
  set_tests_properties(${example}_vtk PROPERTIES LABELS examples SKIP_RETURN_CODE 77 FIXTURES_REQUIRED ${file})
endfunction()

if(PETSC_USE_64BIT_INDICES AND SCHURC_PETSC_VERSION VERSION_LESS 3.19)
  set(petsc_writes_vtu FALSE)
else()
  set(petsc_writes_vtu TRUE)
endif()

# expect.py and the C tests' driver can themselves fail.
schurc_add_python_test(checks SCRIPT test_checks.py LABELS examples
                       ENVIRONMENT THERMAL=$<TARGET_FILE:thermal> LIBRARY_TEST=$<TARGET_FILE:test_stages>)

schurc_add_python_test(tutorials SCRIPT test_tutorials.py MODULES scipy LABELS examples ENVIRONMENT
                       BOUNDED=$<TARGET_FILE:bounded_control> SEMILINEAR=$<TARGET_FILE:semilinear_control>)

# Debian's FEniCSx is found through PETSC_DIR.
if(NOT (PETSC_USE_COMPLEX OR PETSC_USE_64BIT_INDICES OR SCHURC_SANITIZE))
  schurc_add_python_test(boundary_control SCRIPT test_boundary_control.py MODULES scipy dolfinx matplotlib
                         LABELS examples ENVIRONMENT PETSC_DIR=${SCHURC_PETSC_PREFIX}
                         XDG_CACHE_HOME=${CMAKE_CURRENT_BINARY_DIR}/cache)
endif()

include(thermal.cmake)
include(heat_control.cmake)
include(cantilever.cmake)
include(unstructured.cmake)
include(benchmarks.cmake)
include(general.cmake)
