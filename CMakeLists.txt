cmake_minimum_required(VERSION 3.18)
project(schurc VERSION 0.3.0 LANGUAGES C
        DESCRIPTION "PETSc preconditioner for the KKT systems of PDE-constrained optimal control")

option(SCHURC_WERROR "Treat compiler warnings as errors" OFF)
option(SCHURC_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(SCHURC_REQUIRE_MODULES "A test that misses a Python module fails, and is not left out" OFF)
option(SCHURC_PYTHON_PACKAGE_ONLY "Build only the library and the Python package, as pip does" OFF)

set(CMAKE_C_STANDARD 11)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${SCHURC_WERROR}>:-Werror>)
# GCC cannot tell that PetscError() never returns success, and takes every output of a failed call for uninitialized.
add_compile_options($<$<C_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
if(SCHURC_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -g)
  add_link_options(-fsanitize=address,undefined)
endif()

include(cmake/Dependencies.cmake)

# Inside another project (FetchContent, add_subdirectory) only the library is built.
if(NOT CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  include(cmake/Library.cmake)
  include(cmake/Install.cmake)
  return()
endif()

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
include(cmake/Library.cmake)
add_subdirectory(python)
if(SCHURC_PYTHON_PACKAGE_ONLY)
  return()
endif()

enable_testing()
include(cmake/Testing.cmake)
foreach(folder examples tools benchmarks benchmarks/optimisers tests tests/library tests/tool tests/python
               tests/property tests/package tests/programs tests/optimisers tests/flows tests/waves
               tests/compatibility tests/manual)
  if(EXISTS ${PROJECT_SOURCE_DIR}/${folder}/CMakeLists.txt)
    add_subdirectory(${folder})
  endif()
endforeach()

# The programs of the tests labelled core.
get_directory_property(core_targets DIRECTORY tests/library BUILDSYSTEM_TARGETS)
add_custom_target(core_tests)
add_dependencies(core_tests ${core_targets})

include(cmake/Install.cmake)
include(cmake/Package.cmake)
