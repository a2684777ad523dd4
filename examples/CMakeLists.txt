file(GLOB sources CONFIGURE_DEPENDS paper/*.c tutorials/*.c)
foreach(source ${sources})
  get_filename_component(example ${source} NAME_WE)
  add_executable(${example} ${source})
  target_link_libraries(${example} PRIVATE schurc::schurc)
endforeach()

add_subdirectory(${PROJECT_SOURCE_DIR}/tests/examples ${PROJECT_BINARY_DIR}/tests/examples)
