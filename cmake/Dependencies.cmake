# Defines schurc::petsc (PETSc with its MPI) and SCHURC_BLAS (PETSc's BLAS), and finds METIS and, if present, CAMD.
find_package(PkgConfig REQUIRED)

if(NOT DEFINED PETSC_DIR)
  set(PETSC_DIR "$ENV{PETSC_DIR}" CACHE PATH "PETSc's directory; empty for the one that pkg-config finds")
endif()
if(NOT DEFINED PETSC_ARCH)
  set(PETSC_ARCH "$ENV{PETSC_ARCH}" CACHE STRING "The build inside PETSC_DIR; empty for an installed PETSc")
endif()
if(DEFINED SCHURC_CONFIGURED_FOR AND NOT SCHURC_CONFIGURED_FOR STREQUAL "${PETSC_DIR}/${PETSC_ARCH}")
  message(FATAL_ERROR "${CMAKE_BINARY_DIR} was configured for another PETSc. Remove it, or build in a new directory.")
endif()

# Sets SCHURC_PETSC_*, among them the directory and the C compiler that petsc.pc names.
function(schurc_find_petsc)
  set(user_path "$ENV{PKG_CONFIG_PATH}")
  if(PETSC_DIR)
    set(folders "${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig" "${PETSC_DIR}/lib/pkgconfig")
    find_path(SCHURC_PETSC_PC_DIR petsc.pc PATHS ${folders} NO_DEFAULT_PATH)
    if(NOT SCHURC_PETSC_PC_DIR)
      message(FATAL_ERROR "There is no lib/pkgconfig/petsc.pc under PETSC_DIR='${PETSC_DIR}', "
                          "PETSC_ARCH='${PETSC_ARCH}'. Pass a built PETSc as -DPETSC_DIR=... -DPETSC_ARCH=...")
    endif()
    set(ENV{PKG_CONFIG_PATH} "${SCHURC_PETSC_PC_DIR}:${user_path}")
  endif()
  pkg_check_modules(SCHURC_PETSC REQUIRED petsc>=3.18)
  pkg_get_variable(compiler petsc ccompiler)
  set(SCHURC_PETSC_COMPILER "${compiler}" PARENT_SCOPE)
  set(SCHURC_PETSC_LINK_LIBRARIES "${SCHURC_PETSC_LINK_LIBRARIES}" PARENT_SCOPE)
  set(ENV{PKG_CONFIG_PATH} "${user_path}")
endfunction()
schurc_find_petsc()
set(SCHURC_CONFIGURED_FOR "${PETSC_DIR}/${PETSC_ARCH}" CACHE INTERNAL "")

# The MPI and the BLAS must be PETSc's own: a second copy of either in one process crashes or oversubscribes it.
if(SCHURC_PETSC_COMPILER MATCHES "mpi[^/]*$")
  get_filename_component(mpi_bin "${SCHURC_PETSC_COMPILER}" DIRECTORY)
  find_program(MPI_C_COMPILER "${SCHURC_PETSC_COMPILER}")
  find_program(MPIEXEC_EXECUTABLE mpiexec HINTS ${mpi_bin})
endif()
find_package(MPI REQUIRED COMPONENTS C)

set(petsc_variables "${SCHURC_PETSC_PREFIX}/lib/petsc/conf/petscvariables")
if(EXISTS "${petsc_variables}")
  file(STRINGS "${petsc_variables}" blas_line REGEX "^BLASLAPACK_LIB *=" LIMIT_COUNT 1)
  string(REGEX REPLACE "^[^=]*= *" "" blas_line "${blas_line}")
  separate_arguments(SCHURC_BLAS UNIX_COMMAND "${blas_line}")
endif()
if(NOT SCHURC_BLAS)
  find_package(BLAS REQUIRED)
  set(SCHURC_BLAS ${BLAS_LIBRARIES})
endif()

# Plain paths, so that the installed package points its users at the same PETSc.
add_library(schurc_petsc INTERFACE)
add_library(schurc::petsc ALIAS schurc_petsc)
# CMake refuses to export one inside the source folder, where an environment may well be, unless it is an expression.
foreach(directory ${SCHURC_PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
  target_include_directories(schurc_petsc SYSTEM INTERFACE $<1:${directory}>)
endforeach()
target_link_libraries(schurc_petsc INTERFACE ${SCHURC_PETSC_LINK_LIBRARIES} ${MPI_C_LIBRARIES} m)

include(CheckSymbolExists)
set(CMAKE_REQUIRED_INCLUDES ${SCHURC_PETSC_INCLUDE_DIRS})
foreach(feature USE_COMPLEX USE_64BIT_INDICES HAVE_MUMPS HAVE_SUPERLU_DIST HAVE_HYPRE HAVE_ML
                BLASLAPACK_UNDERSCORE BLASLAPACK_SUFFIX)
  check_symbol_exists(PETSC_${feature} petscconf.h PETSC_${feature})
endforeach()

find_path(METIS_INCLUDE_DIR metis.h HINTS ${SCHURC_PETSC_INCLUDE_DIRS} REQUIRED)
find_library(METIS_LIBRARY metis HINTS ${SCHURC_PETSC_LIBRARY_DIRS} REQUIRED)
find_path(CAMD_INCLUDE_DIR camd.h HINTS ${SCHURC_PETSC_INCLUDE_DIRS} PATH_SUFFIXES suitesparse)
find_library(CAMD_LIBRARY camd HINTS ${SCHURC_PETSC_LIBRARY_DIRS})

# The complex MUMPS, as PETSc itself links it, is an optional subdomain solver.
if(PETSC_HAVE_MUMPS AND EXISTS "${petsc_variables}")
  file(STRINGS "${petsc_variables}" mumps_line REGEX "^MUMPS_LIB *=.*zmumps" LIMIT_COUNT 1)
  string(REGEX REPLACE "^[^=]*= *" "" mumps_line "${mumps_line}")
  separate_arguments(SCHURC_MUMPS UNIX_COMMAND "${mumps_line}")
  find_path(MUMPS_INCLUDE_DIR zmumps_c.h HINTS ${SCHURC_PETSC_INCLUDE_DIRS})
endif()
