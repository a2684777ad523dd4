# Lays out the package in the build's python/schurc, ready for PYTHONPATH. setup.py takes the library and build.json
# from there.
set(package ${CMAKE_CURRENT_BINARY_DIR}/schurc)
get_filename_component(petsc_directory "${SCHURC_PETSC_LIBDIR}" DIRECTORY)
configure_file(build.json.in ${package}/build.json @ONLY)

file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/schurc schurc/*.py schurc/py.typed)
foreach(module ${modules})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/schurc/${module} ${package}/${module} SYMBOLIC)
endforeach()
file(CREATE_LINK ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/libschurc.so ${package}/libschurc.so SYMBOLIC)
