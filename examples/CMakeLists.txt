foreach(path thermal cantilever unstructured tutorials/bounded_control tutorials/semilinear_control
             tutorials/moving_hot_spot)
  get_filename_component(example ${path} NAME)
  add_executable(${example} ${path}.c)
  target_link_libraries(${example} PRIVATE schurc::schurc)
endforeach()

add_subdirectory(${PROJECT_SOURCE_DIR}/tests/examples ${PROJECT_BINARY_DIR}/tests/examples)
