/* The kernels, written once for any vector width. A file that includes this first defines:

     Vector                      LANES complex numbers, with + - * on their real and imaginary parts
     DEPTH                       how many vectors, in each of DENSE_TILE columns, fit in registers
     BLAS_FROM                   the size from which a product is faster through BLAS
     Load, Store                 the first 1..LANES numbers of a vector
     LoadSingle, StoreSingle     a whole vector, from and to single precision
     Splat, Swap, Sum            one double in all places; real and imaginary parts exchanged; the numbers added up
     MultiplyAdd(a, b, c)        a b + c
     MultiplyAlternate(a, b, c)  a b - c in the real places and a b + c in the imaginary ones
     TARGET, INLINE              function attributes */
#include "ldlt/kernels_product.h"
#include "ldlt/kernels_factor.h"
#include "ldlt/kernels_solve.h"
#include "ldlt/kernels_sparse.h"
#include "ldlt/kernels_compact.h"

#define KERNEL_TABLE(name)                                                                                             \
  {                                                                                                                    \
    name, UpdateAny, InnerProduct, Clear, ExtendAdd, Eliminate, Forward, Backward, SubtractProduct,                    \
        SubtractTransposed, Gather, ScatterAdd, SubtractSparse, SubtractSparseTransposed, RoundToSingle, Compact,      \
        CompactMultiply                                                                                                \
  }
