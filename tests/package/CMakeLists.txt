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

# These two compile a few files with other flags.
set(compiler SOURCE_DIR=${PROJECT_SOURCE_DIR} CC=${CMAKE_C_COMPILER}
             "INCLUDE_DIRS=$<JOIN:$<TARGET_PROPERTY:schurc_objects,INCLUDE_DIRECTORIES>,:>")
if(PETSC_BLASLAPACK_UNDERSCORE AND NOT PETSC_BLASLAPACK_SUFFIX) # the spelling by which it finds the calls
  schurc_add_python_test(blas_names SCRIPT test_blas_names.py LABELS package ENVIRONMENT ${compiler}
                         OBJECT_DIR=${PROJECT_BINARY_DIR}/src/CMakeFiles/schurc_objects.dir)
endif()
set(petsc PETSC_DIR=${PETSC_DIR} PETSC_ARCH=${PETSC_ARCH})
if(NOT PETSC_DIR) # the makefile does not ask pkg-config
  set(petsc PETSC_DIR=${SCHURC_PETSC_PREFIX})
endif()
schurc_add_python_test(fast_math SCRIPT test_fast_math.py LABELS package ENVIRONMENT ${compiler} ${petsc}
                       CMAKE=${CMAKE_COMMAND})

# Built here as well, as the consumer is.
add_library(arithmetic OBJECT arithmetic.c)
target_link_libraries(arithmetic PRIVATE schurc_objects)
