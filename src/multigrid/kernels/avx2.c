#include "multigrid/kernels/kernels.h"

#if defined(__x86_64__)
  #define TARGET  __attribute__((target("avx2,fma")))
  #define WIDTH   4
  #define KERNELS cycle_kernels_avx2
  #define NAME    "AVX2"
  #include "multigrid/kernels/template.h"
#endif
