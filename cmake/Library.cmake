# The shared library, and a check that its header has the project's version.
include(${CMAKE_CURRENT_LIST_DIR}/Arithmetic.cmake)
add_subdirectory(src)

file(STRINGS ${PROJECT_SOURCE_DIR}/include/schurc.h version_macros REGEX "^#define SCHURC_VERSION_")
string(REGEX MATCHALL "[0-9]+" header_version "${version_macros}")
list(JOIN header_version . header_version)
if(NOT header_version STREQUAL PROJECT_VERSION)
  message(WARNING "include/schurc.h gives the version ${header_version}, and CMakeLists.txt ${PROJECT_VERSION}")
endif()
