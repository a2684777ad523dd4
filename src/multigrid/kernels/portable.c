#include "multigrid/kernels/kernels.h"

#define TARGET
#define WIDTH   2
#define KERNELS cycle_kernels_portable
#define NAME    "portable"
#define ANY_SIZE
#if defined(__x86_64__) /* where nearly every processor has AVX2 */
  #define SCALAR_ONLY
#endif
#include "multigrid/kernels/template.h"
