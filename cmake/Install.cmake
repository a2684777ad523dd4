# Install rules. Every path inside the installed tree is relative, so the tree can be moved; PETSc's paths are absolute.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set_target_properties(schurc_petsc PROPERTIES EXPORT_NAME petsc)
install(TARGETS schurc schurc_petsc EXPORT schurc INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ TYPE INCLUDE FILES_MATCHING PATTERN *.h)
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/schurc RENAME copyright)

file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
if(TARGET schurc-solve)
  set_target_properties(schurc-solve PROPERTIES INSTALL_RPATH $ORIGIN/${bin_to_lib} INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS schurc-solve)
endif()

# The exported targets depend on no others, so their file is the whole package.
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/schurc)
install(EXPORT schurc NAMESPACE schurc:: FILE schurcConfig.cmake DESTINATION ${package_dir})
write_basic_package_version_file(${PROJECT_BINARY_DIR}/schurcConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/schurcConfigVersion.cmake DESTINATION ${package_dir})

# schurc.pc spells out PETSc's flags: with "Requires: petsc" it would get whichever PETSc comes first on the path.
file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
set(pc_cflags ${SCHURC_PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
list(TRANSFORM pc_cflags PREPEND -I)
list(JOIN pc_cflags " " pc_cflags)
set(pc_libs ${SCHURC_PETSC_LIBRARY_DIRS})
list(TRANSFORM pc_libs PREPEND -Wl,-rpath,)
list(APPEND pc_libs ${SCHURC_PETSC_LDFLAGS} ${MPI_C_LIBRARIES} -lm)
list(JOIN pc_libs " " pc_libs)
configure_file(${CMAKE_CURRENT_LIST_DIR}/schurc.pc.in ${PROJECT_BINARY_DIR}/schurc.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/schurc.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
