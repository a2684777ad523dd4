# The library's own tests. They link its objects, so that some can look behind the public API.
add_library(test_support STATIC check.c mesh.c assemble.c form.c grid.c problem.c)
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC schurc_objects)

function(schurc_add_library_test name)
  cmake_parse_arguments(PARSE_ARGV 1 TEST "" "" "RANKS;ARGUMENTS")
  add_executable(test_${name} test_${name}.c)
  target_link_libraries(test_${name} PRIVATE test_support)
  set_target_properties(test_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  schurc_add_test(${name} RANKS ${TEST_RANKS} LABELS core COMMAND $<TARGET_FILE:test_${name}> ${TEST_ARGUMENTS})
  # Ranks that wait on one another crawl if another test takes a core from them.
  foreach(ranks ${TEST_RANKS})
    set_property(TEST ${name}_np${ranks} PROPERTY PROCESSORS ${ranks})
  endforeach()
endfunction()

schurc_add_library_test(ldlt RANKS 1)
schurc_add_library_test(stages RANKS 1)
schurc_add_library_test(fetidph RANKS 1 2 4)
schurc_add_library_test(iterations RANKS 1 2)
schurc_add_library_test(methods RANKS 1 3)
schurc_add_library_test(forms RANKS 1 3)
schurc_add_library_test(bad_values RANKS 1 3)
schurc_add_library_test(bad_structure RANKS 1 3)
schurc_add_library_test(failures RANKS 1 3)
schurc_add_library_test(lifecycle RANKS 1 3 ARGUMENTS -malloc_dump)

schurc_add_python_test(reference SCRIPT test_reference.py ENVIRONMENT THERMAL=${PROJECT_BINARY_DIR}/bin/thermal)
