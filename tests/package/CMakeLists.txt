# A sanitized library runs only inside a sanitized program.
if(SCHURC_SANITIZE)
  return()
endif()

# Built here as well, so that the compiler's warnings and the linters reach it.
add_executable(consumer consumer/consumer.c)
target_link_libraries(consumer PRIVATE schurc::schurc)
set_target_properties(consumer PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

schurc_add_python_test(package SCRIPT test_package.py LABELS package ENVIRONMENT
                       SOURCE_DIR=${PROJECT_SOURCE_DIR} BINARY_DIR=${PROJECT_BINARY_DIR} VERSION=${PROJECT_VERSION}
                       CMAKE=${CMAKE_COMMAND} CPACK=${CMAKE_CPACK_COMMAND} CC=${CMAKE_C_COMPILER}
                       PETSC_DIR=${PETSC_DIR} PETSC_ARCH=${PETSC_ARCH} PETSC_PREFIX=${SCHURC_PETSC_PREFIX}
                       OBJECT_DIR=${PROJECT_BINARY_DIR}/src/CMakeFiles/schurc_objects.dir
                       PLAIN_PROGRAM=$<TARGET_FILE:plain_program> PETSC_IS_COMPLEX=$<BOOL:${PETSC_USE_COMPLEX}>)
