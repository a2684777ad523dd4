file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)

# The unit tests link these objects directly, since the shared library exports only the public API.
add_library(schurc_objects OBJECT ${sources})
set_target_properties(schurc_objects PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)
target_include_directories(schurc_objects PUBLIC ${PROJECT_SOURCE_DIR}/include . ${METIS_INCLUDE_DIR})
target_compile_options(schurc_objects PRIVATE -fopenmp-simd) # for "omp simd", which needs no run-time library
target_precompile_headers(schurc_objects PRIVATE <petscksp.h>) # which is most of what a small file costs to compile
target_link_libraries(schurc_objects PUBLIC schurc::petsc ${METIS_LIBRARY} ${SCHURC_BLAS})
if(CAMD_INCLUDE_DIR AND CAMD_LIBRARY)
  target_compile_definitions(schurc_objects PRIVATE SCHURC_HAVE_CAMD)
  target_include_directories(schurc_objects SYSTEM PRIVATE ${CAMD_INCLUDE_DIR})
  target_link_libraries(schurc_objects PUBLIC ${CAMD_LIBRARY})
endif()
if(SCHURC_MUMPS AND MUMPS_INCLUDE_DIR)
  target_compile_definitions(schurc_objects PRIVATE SCHURC_HAVE_ZMUMPS)
  target_include_directories(schurc_objects SYSTEM PRIVATE ${MUMPS_INCLUDE_DIR})
  target_link_libraries(schurc_objects PUBLIC ${SCHURC_MUMPS})
endif()

add_library(schurc SHARED)
add_library(schurc::schurc ALIAS schurc)
target_include_directories(schurc PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(schurc PUBLIC schurc::petsc PRIVATE $<BUILD_INTERFACE:schurc_objects>)

# PETSc loads the link libschurc.so, whose name gives the entry point. The soname is that of the oldest release whose
# programs the library still serves, so it changes only when the ABI breaks.
set_target_properties(schurc PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0.1 INSTALL_RPATH_USE_LINK_PATH ON)
