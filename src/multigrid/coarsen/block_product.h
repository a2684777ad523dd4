/* The product of two small dense blocks, whose sizes are constants wherever this is inlined. */
#ifndef SCHURC_MULTIGRID_BLOCK_PRODUCT_H
#define SCHURC_MULTIGRID_BLOCK_PRODUCT_H

#include "sys/vectorize.h"

/* to += left times right, where `to` and `left` are by columns with `rows` rows, and `right` is by rows; or is only a
   diagonal. Compilers do not find the best vectors for a column of six by themselves. */
ALWAYS_INLINE void AddBlockProduct(int rows, int inner, int columns, PetscBool diagonal, const PetscReal *restrict left,
                                   const PetscReal *restrict right, PetscReal *restrict to)
{
  typedef PetscReal Head __attribute__((vector_size(32), aligned(8), may_alias));
  typedef PetscReal Tail __attribute__((vector_size(16), aligned(8), may_alias));

  for (int c = 0; rows == 6 && c < columns; ++c) {
    Head head = *(const Head *)(to + 6 * c);
    Tail tail = *(const Tail *)(to + 6 * c + 4);

    for (int k = diagonal ? c : 0; k < (diagonal ? c + 1 : inner); ++k) {
      head += *(const Head *)(left + 6 * k) * right[diagonal ? c : k * columns + c];
      tail += *(const Tail *)(left + 6 * k + 4) * right[diagonal ? c : k * columns + c];
    }
    *(Head *)(to + 6 * c)     = head;
    *(Tail *)(to + 6 * c + 4) = tail;
  }
  for (int c = 0; rows != 6 && c < columns; ++c)
    for (int k = diagonal ? c : 0; k < (diagonal ? c + 1 : inner); ++k)
      for (int r = 0; r < rows; ++r) to[c * rows + r] += left[k * rows + r] * right[diagonal ? c : k * columns + c];
}

#endif
