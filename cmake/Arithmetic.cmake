# IEEE arithmetic for every target of this project, whatever CFLAGS, LDFLAGS or an enclosing project ask for. Fast math
# drops the tests for NaN and Inf, reorders compensated sums, and lets complex division overflow.
add_compile_options(-fno-fast-math)

# Only another level undoes all of -Ofast.
string(TOUPPER "${CMAKE_BUILD_TYPE}" configuration)
get_directory_property(inherited_options COMPILE_OPTIONS)
if("${CMAKE_C_FLAGS} ${CMAKE_C_FLAGS_${configuration}} ${inherited_options}" MATCHES "-Ofast")
  add_compile_options(-O3)
endif()

# Unless each of its three causes is negated, the link adds crtfastmath.o, which makes the whole process flush subnormal
# numbers to zero. This variable ends the command, whereas link options come before LDFLAGS.
string(APPEND CMAKE_C_STANDARD_LIBRARIES " -fno-fast-math -fno-unsafe-math-optimizations -O3")
