foreach(example thermal cantilever unstructured)
  add_executable(${example} EXCLUDE_FROM_ALL ${example}.c)
  target_link_libraries(${example} PRIVATE schurc::schurc)
endforeach()
