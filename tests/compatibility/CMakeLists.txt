# What releases 0.1 and 0.2 offer must keep working. These tests link the shared library, so they reach only what it
# exports. Add to them, and change nothing that they expect.
set(library_tests ${PROJECT_SOURCE_DIR}/tests/library)
add_library(compatibility_support STATIC settings.c
            ${library_tests}/check.c ${library_tests}/mesh.c ${library_tests}/assemble.c ${library_tests}/grid.c)
target_include_directories(compatibility_support PUBLIC ${library_tests} ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(compatibility_support PUBLIC schurc::schurc)
if(SCHURC_MUMPS AND MUMPS_INCLUDE_DIR)
  target_compile_definitions(compatibility_support PUBLIC BUILT_WITH_MUMPS)
endif()

foreach(topic declarations schurc fetidph release_0_2)
  add_executable(compatible_${topic} test_${topic}.c)
  target_link_libraries(compatible_${topic} PRIVATE compatibility_support)
  set_target_properties(compatible_${topic} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  schurc_add_test(compatible_${topic} RANKS 1 LABELS compatibility COMMAND $<TARGET_FILE:compatible_${topic}>)
endforeach()
schurc_add_test(compatible_release_0_2 RANKS 2 LABELS compatibility
                COMMAND $<TARGET_FILE:compatible_release_0_2> -only Options)

# Debian has no petsc4py for 64-bit indices, and Python cannot load a sanitized plugin.
if(NOT PETSC_USE_64BIT_INDICES AND NOT SCHURC_SANITIZE)
  schurc_add_python_test(compatible_python SCRIPT test_python_names.py MODULES petsc4py LABELS compatibility python
                         ENVIRONMENT PETSC_DIR=${SCHURC_PETSC_PREFIX})
endif()
