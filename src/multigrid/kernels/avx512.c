/* A block's columns are too short for 512 bits, so this has the vectors of AVX2, and twice the registers. */
#include "multigrid/kernels/kernels.h"

#if defined(__x86_64__)
  #define TARGET  __attribute__((target("avx512f,avx512vl,fma")))
  #define WIDTH   4
  #define KERNELS cycle_kernels_avx512
  #define NAME    "AVX-512"
  #include "multigrid/kernels/template.h"
#endif
