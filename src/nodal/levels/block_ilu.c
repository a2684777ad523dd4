/* The numeric part of the block ILU. A column of a block is one vector. Where the block has fewer rows than that has
   lanes, the rest hold whatever comes next in memory, and are never stored. */
#include "nodal/levels/block_ilu.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

#include <float.h>

typedef PetscReal Lanes
    __attribute__((vector_size(MOST_IN_BLOCK * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));

#define LanesAt(address) (*(const Lanes *)(address))

/* A switch whose cases know the block's size as a constant. */
#define ForSize(count, call)                                                                                           \
  switch (count) {                                                                                                     \
  case 1: {                                                                                                            \
    const int size = 1;                                                                                                \
    call;                                                                                                              \
  } break;                                                                                                             \
  case 2: {                                                                                                            \
    const int size = 2;                                                                                                \
    call;                                                                                                              \
  } break;                                                                                                             \
  case 3: {                                                                                                            \
    const int size = 3;                                                                                                \
    call;                                                                                                              \
  } break;                                                                                                             \
  default: {                                                                                                           \
    const int size = MOST_IN_BLOCK;                                                                                    \
    call;                                                                                                              \
  }                                                                                                                    \
  }

/* Gauss-Jordan with complete pivoting. Both are by columns. What is left without a pivot gets zeros. */
ALWAYS_INLINE void InvertPivot(int size, const Lanes block[], Lanes inverse[])
{
  Lanes a[MOST_IN_BLOCK], e[MOST_IN_BLOCK] = {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}};
  int   row_of[MOST_IN_BLOCK] = {-1, -1, -1, -1}, used_rows = 0;

  for (int c = 0; c < size; ++c) a[c] = block[c];
  for (int step = 0; step < size; ++step) {
    PetscReal largest = DBL_MIN, scale;
    int       row = -1, column = -1;

    for (int c = 0; c < size; ++c)
      for (int r = 0; r < size; ++r) {
        if (row_of[c] >= 0 || used_rows & 1 << r || !(fabs(a[c][r]) > largest)) continue;
        largest = fabs(a[c][r]);
        row     = r;
        column  = c;
      }
    if (row < 0) break;
    used_rows |= 1 << (row_of[column] = row);
    scale = 1.0 / a[column][row];
    a[column] *= scale;
    e[column] *= scale;
    for (int c = 0; c < size; ++c) {
      const PetscReal factor = c == column ? 0.0 : a[c][row];

      a[c] -= factor * a[column];
      e[c] -= factor * e[column];
    }
  }
  for (int c = 0; c < size; ++c) inverse[c] = (Lanes){0};
  for (int c = 0; c < size; ++c)
    if (row_of[c] >= 0) inverse[row_of[c]] = e[c];
}

/* The rows at hand. Place 0 takes all that is dropped. */
typedef struct {
  Lanes    *column;
  PetscInt *place; /* of each column of the halo */
} Work;

/* Subtracts what an earlier block contributes, whose own columns here are `own`. */
ALWAYS_INLINE void Eliminate(int size, const Panels *upper, PetscInt earlier, const Lanes own[], Work w)
{
  const PetscReal *value = upper->value + upper->offset[earlier];
  Lanes            L[MOST_IN_BLOCK];

  for (int c = 0; c < size; ++c) L[c] = own[c];
  for (PetscInt k = upper->start[earlier], end = upper->start[earlier + 1]; k < end; ++k, value += size) {
    Lanes sum = L[0] * value[0];

    for (int c = 1; c < size; ++c) sum += L[c] * value[c];
    w.column[w.place[upper->column[k]]] += sum;
  }
}

ALWAYS_INLINE void StoreProducts(int size, const Lanes inverse[], PetscInt count, const Lanes column[],
                                 PetscReal value[])
{
  for (PetscInt k = 0; k < count; ++k) {
    Lanes sum = -inverse[0] * column[k][0];

    for (int c = 1; c < size; ++c) sum -= inverse[c] * column[k][c];
    for (int r = 0; r < size; ++r) value[k * size + r] = sum[r];
  }
}

ALWAYS_INLINE void FinishBlock(int size, const BlockILU *ilu, PetscInt b, PetscInt before, PetscInt after, Work w)
{
  PetscReal *lower = ilu->lower.value + ilu->lower.offset[b];
  Lanes      inverse[MOST_IN_BLOCK];

  InvertPivot(size, w.column + 1 + before, inverse);
  StoreProducts(size, inverse, before, w.column + 1, lower);
  for (int c = 0; c < size; ++c)
    for (int r = 0; r < size; ++r) lower[(before + c) * size + r] = inverse[c][r];
  StoreProducts(size, inverse, after, w.column + 1 + before + size, ilu->upper.value + ilu->upper.offset[b]);
}

ALSO_FOR_AVX static void FactorBlocks(const Sparse *S, const BlockILU *ilu, Work w)
{
  for (PetscInt b = 0; b < ilu->blocks; ++b) {
    const PetscInt  first = ilu->first[b], rows = ilu->first[b + 1] - first;
    const PetscInt *lower = ilu->lower.column + ilu->lower.start[b], *upper = ilu->upper.column + ilu->upper.start[b];
    const PetscInt  before = ilu->lower.start[b + 1] - ilu->lower.start[b] - rows;
    const PetscInt  after  = ilu->upper.start[b + 1] - ilu->upper.start[b];

    for (PetscInt k = 0; k < before + rows; ++k) w.place[lower[k]] = 1 + k;
    for (PetscInt k = 0; k < after; ++k) w.place[upper[k]] = 1 + before + rows + k;
    for (PetscInt k = 0; k <= before + rows + after; ++k) w.column[k] = (Lanes){0};
    for (PetscInt r = 0; r < rows && ilu->block[first] >= 0; ++r)
      for (PetscInt k = S->start[first + r]; k < S->start[first + r + 1]; ++k)
        w.column[w.place[S->column[k]]][r] = S->value[k];
    for (PetscInt k = 0, count; k < before; k += count) {
      const PetscInt earlier = ilu->block[lower[k]];

      count = ilu->first[earlier + 1] - ilu->first[earlier];
      ForSize(count, Eliminate(size, &ilu->upper, earlier, w.column + 1 + k, w));
    }
    ForSize(rows, FinishBlock(size, ilu, b, before, after, w));
    for (PetscInt k = 0; k < before + rows; ++k) w.place[lower[k]] = 0;
    for (PetscInt k = 0; k < after; ++k) w.place[upper[k]] = 0;
  }
}

PetscErrorCode BlockILUFactor(const Sparse *S, BlockILU *ilu)
{
  const size_t longest =
      (size_t)LongestRow(ilu->blocks, ilu->lower.start) + (size_t)LongestRow(ilu->blocks, ilu->upper.start);
  PetscReal *numbers;
  Work       w;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(MOST_IN_BLOCK * (longest + 1), &numbers, S->columns.size + 1, &w.place));
  w.column = (Lanes *)numbers;
  FactorBlocks(S, ilu, w);
  PetscCall(PetscFree2(numbers, w.place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block's part of x becomes its panel times x; or, to `add`, that more. */
ALWAYS_INLINE void ApplyPanel(int size, const Panels *panels, PetscInt b, PetscBool add, PetscReal own[],
                              const PetscReal x[])
{
  const PetscReal *value  = panels->value + panels->offset[b];
  const PetscInt  *column = panels->column + panels->start[b], *end = panels->column + panels->start[b + 1];
  Lanes            even = {0}, odd = {0};

  for (; column + 1 < end; column += 2, value += 2 * size) {
    if (add) PrefetchBehind(value);
    else PrefetchAhead(value);
    even += LanesAt(value) * x[column[0]];
    odd += LanesAt(value + size) * x[column[1]];
  }
  if (column < end) even += LanesAt(value) * x[column[0]];
  even += odd;
  for (int r = 0; r < size; ++r) own[r] = add ? own[r] + even[r] : even[r];
}

ALSO_FOR_AVX static void Sweep(const BlockILU *factors, PetscReal x[])
{
  const BlockILU ilu = *factors;

  for (PetscInt b = 0; b < ilu.blocks; ++b)
    ForSize(ilu.first[b + 1] - ilu.first[b], ApplyPanel(size, &ilu.lower, b, PETSC_FALSE, x + ilu.first[b], x));
  for (PetscInt b = ilu.blocks - 1; b >= 0; --b)
    ForSize(ilu.first[b + 1] - ilu.first[b], ApplyPanel(size, &ilu.upper, b, PETSC_TRUE, x + ilu.first[b], x));
}

void BlockILUSolve(const BlockILU *ilu, PetscReal x[])
{
  Sweep(ilu, x);
}
