foreach(example thermal cantilever unstructured)
  add_executable(${example} ${example}.c)
  target_link_libraries(${example} PRIVATE schurc::schurc)
endforeach()

add_subdirectory(${PROJECT_SOURCE_DIR}/tests/examples ${PROJECT_BINARY_DIR}/tests/examples)
