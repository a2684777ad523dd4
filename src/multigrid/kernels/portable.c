#include "multigrid/kernels/kernels.h"

#define TARGET
#define KERNELS cycle_kernels_portable
#define NAME    "portable"
#include "multigrid/kernels/template.h"
