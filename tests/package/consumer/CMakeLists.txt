# A user's project. It fetches schurc from SCHURC_URL if that is set, and otherwise finds an installed one.
cmake_minimum_required(VERSION 3.18)
project(consumer LANGUAGES C)

if(SCHURC_URL)
  include(FetchContent)
  FetchContent_Declare(schurc GIT_REPOSITORY ${SCHURC_URL} GIT_TAG release)
  FetchContent_MakeAvailable(schurc)
else()
  find_package(schurc ${SCHURC_VERSION} REQUIRED)
endif()

add_executable(consumer consumer.c)
target_link_libraries(consumer PRIVATE schurc::schurc)
