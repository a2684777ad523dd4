# What release 0.1 offers must keep working. These tests link the shared library, so they reach only what it exports.
# Add to them, and change nothing that they expect.
set(library_tests ${PROJECT_SOURCE_DIR}/tests/library)
add_library(compatibility_support STATIC settings.c
            ${library_tests}/check.c ${library_tests}/mesh.c ${library_tests}/assemble.c ${library_tests}/grid.c)
target_include_directories(compatibility_support PUBLIC ${library_tests} ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(compatibility_support PUBLIC schurc::schurc)
if(SCHURC_MUMPS AND MUMPS_INCLUDE_DIR)
  target_compile_definitions(compatibility_support PUBLIC BUILT_WITH_MUMPS)
endif()

foreach(topic declarations schurc fetidph)
  add_executable(compatible_${topic} test_${topic}.c)
  target_link_libraries(compatible_${topic} PRIVATE compatibility_support)
  set_target_properties(compatible_${topic} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  schurc_add_test(compatible_${topic} RANKS 1 LABELS compatibility COMMAND $<TARGET_FILE:compatible_${topic}>)
endforeach()
