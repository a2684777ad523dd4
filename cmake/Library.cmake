# The shared library. Its soname is that of the oldest release whose programs it still serves, so it changes only when
# the ABI breaks.
add_subdirectory(src)
set_target_properties(schurc PROPERTIES SOVERSION 0.1 INSTALL_RPATH_USE_LINK_PATH ON)

file(STRINGS ${PROJECT_SOURCE_DIR}/include/schurc.h version_macros REGEX "^#define SCHURC_VERSION_")
string(REGEX MATCHALL "[0-9]+" header_version "${version_macros}")
list(JOIN header_version . header_version)
if(NOT header_version STREQUAL PROJECT_VERSION)
  message(WARNING "include/schurc.h gives the version ${header_version}, and CMakeLists.txt ${PROJECT_VERSION}")
endif()
