find_package(ZLIB REQUIRED)
file(GLOB reader_sources CONFIGURE_DEPENDS reader/*.c)
add_library(schurc_reader STATIC ${reader_sources})
target_include_directories(schurc_reader PUBLIC reader)
target_link_libraries(schurc_reader PUBLIC m PRIVATE ZLIB::ZLIB)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(schurc-solve ${sources})
target_link_libraries(schurc-solve PRIVATE schurc::schurc schurc_reader)
