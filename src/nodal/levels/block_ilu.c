/* The numeric part of the block ILU. A row of a block is one vector. Where the block has fewer columns than that has
   lanes, the rest hold whatever comes next in memory, and are never stored. */
#include "nodal/levels/block_ilu.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

#include <float.h>

#define MOST_CANCELLATION 1e4   /* in a pivot, which leaves three digits of single precision */
#define LEAST_SINGLE      1e-30 /* a pivot's entry, whose neighbors must not underflow either */
#define SINKS             16    /* for dropped blocks: enough that no addition waits for an earlier one */

typedef PetscReal Lanes
    __attribute__((vector_size(MOST_IN_BLOCK * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));

#define LanesAt(address) (*(const Lanes *)(address))

/* What each kernel is compiled for. */
typedef struct {
  int       width;
  PetscBool in_double;
} Format;

#define InWidth(ilu, width, kernel, ...)                                                                               \
  ((ilu)->in_double ? kernel((Format){width, PETSC_TRUE}, __VA_ARGS__)                                                 \
                    : kernel((Format){width, PETSC_FALSE}, __VA_ARGS__))
#define InFormat(ilu, ...)                                                                                             \
  ((ilu)->patch->width == 2   ? InWidth(ilu, 2, __VA_ARGS__)                                                           \
   : (ilu)->patch->width == 3 ? InWidth(ilu, 3, __VA_ARGS__)                                                           \
                              : InWidth(ilu, 4, __VA_ARGS__))

/* Of row r in block k. */
ALWAYS_INLINE size_t Offset(Format f, PetscInt k, int r)
{
  return ((size_t)k * (size_t)f.width + (size_t)r) * (size_t)f.width;
}

ALWAYS_INLINE const char *Address(Format f, const char side[], PetscInt k, int r)
{
  return side + Offset(f, k, r) * (f.in_double ? sizeof(PetscReal) : sizeof(float));
}

ALWAYS_INLINE void ReadBlock(Format f, const char side[], PetscInt k, Lanes block[])
{
  for (int r = 0; r < f.width; ++r) {
    const float *row = (const float *)Address(f, side, k, r);

    block[r] = f.in_double ? LanesAt(Address(f, side, k, r)) : (Lanes){row[0], row[1], row[2], row[3]};
  }
}

ALWAYS_INLINE void WriteEntry(Format f, char side[], size_t offset, PetscReal value)
{
  if (f.in_double) ((PetscReal *)side)[offset] = value;
  else ((float *)side)[offset] = (float)value;
}

/* Gauss-Jordan with complete pivoting. Both are by columns, or by rows. What is left without a pivot gets zeros. */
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

/* The row of blocks at hand has its sinks, its diagonal, and then the rest. */
typedef struct {
  Lanes    *row;
  PetscInt *place; /* in that, of each block's first unknown; or a sink's */
  PetscInt *next;  /* for each earlier block: its entry in the column at hand */
} Work;

ALWAYS_INLINE void Enter(const Triangles *A, PetscInt b, PetscInt first, PetscBool enter, Work w)
{
  w.place[first] = enter ? SINKS : first % SINKS;
  for (PetscInt k = A->start[b], end = A->start[b + 1], place = SINKS + 1; k < end; ++k, ++place)
    w.place[A->column[k]] = enter ? place : (PetscInt)((size_t)A->column[k] % SINKS);
}

/* Stores the row at hand, but for its diagonal, and leaves zeros. */
ALWAYS_INLINE void Store(Format f, const Triangles *A, int side, PetscInt b, Work w)
{
  Lanes *row = w.row + (SINKS + 1) * f.width;

  for (PetscInt k = A->start[b], end = A->start[b + 1]; k < end; ++k)
    for (int r = 0; r < f.width; ++r, *row++ = (Lanes){0})
      for (int c = 0; c < f.width; ++c) WriteEntry(f, A->side[side], Offset(f, k, r) + (size_t)c, (*row)[c]);
}

/* An entry below the diagonal goes to the block that mirrors it, if there is one. */
ALWAYS_INLINE void LoadLowerEntry(Format f, const BlockILU *ilu, PetscInt i, PetscInt j, PetscReal value)
{
  const Triangles *A = &ilu->matrix;
  const PetscInt   a = ilu->patch->block[j], first = ilu->patch->first[ilu->patch->block[i]];

  for (PetscInt k = A->start[a]; k < A->start[a + 1]; ++k)
    if (A->column[k] == first)
      WriteEntry(f, A->side[1], Offset(f, k, (int)(j - ilu->patch->first[a])) + (size_t)(i - first), value);
}

ALWAYS_INLINE void Load(Format f, const BlockILU *ilu, const PatchRows *rows, Work w)
{
  const Patch     patch = *ilu->patch;
  const Triangles A     = ilu->matrix;
  Lanes *const    own   = w.row + SINKS * f.width;

  for (PetscInt b = 0; b < patch.blocks; ++b) {
    const PetscInt first = patch.first[b];

    if (A.side[1] != A.side[0]) Store(f, &A, 1, b, w);
    Enter(&A, b, first, PETSC_TRUE, w);
    for (int r = 0; r < patch.size[b] && patch.block[first] >= 0; ++r) {
      const SparseRow row = OverlapRow(&rows->overlap, first + r);

      for (PetscInt k = 0; k < row.count; ++k) {
        const PetscInt j = NumberInPatch(rows, row.column[k]), a = j < 0 ? -1 : patch.block[j];

        if (a < 0) continue;
        w.row[w.place[patch.first[a]] * f.width + r][j - patch.first[a]] = row.value[k];
        if (A.side[1] != A.side[0] && a < b) LoadLowerEntry(f, ilu, first + r, j, row.value[k]);
      }
    }
    for (int r = 0; r < f.width; own[r++] = (Lanes){0})
      for (int c = 0; c < f.width; ++c) A.diagonal[Offset(f, b, r) + (size_t)c] = own[r][c];
    Store(f, &A, 0, b, w);
    Enter(&A, b, first, PETSC_FALSE, w);
  }
}

/* Subtracts what an earlier block contributes to a row of U; or, on the other side, to a column of L. */
ALWAYS_INLINE void Eliminate(Format f, const Triangles *F, int side, PetscInt earlier, Work w)
{
  const PetscReal *inverse = F->diagonal + Offset(f, earlier, 0);
  Lanes            mirror[MOST_IN_BLOCK], L[MOST_IN_BLOCK] = {{0}}; /* the second by columns */

  ReadBlock(f, F->side[!side], w.next[earlier], mirror);
  for (int c = 0; c < f.width; ++c)
    for (int d = 0; d < f.width; ++d) L[c] += mirror[d] * inverse[side ? c * f.width + d : d * f.width + c];
  for (PetscInt k = w.next[earlier], end = F->start[earlier + 1]; k < end; ++k) {
    Lanes *const target = w.row + w.place[F->column[k]] * f.width;
    Lanes        block[MOST_IN_BLOCK];

    ReadBlock(f, F->side[side], k, block);
    for (int r = 0; r < f.width; ++r) {
      Lanes sum = target[r];

      for (int c = 0; c < f.width; ++c) sum -= L[c][r] * block[c];
      target[r] = sum;
    }
  }
}

/* Returns whether single precision would do. No unit enters the product of an entry with its mirror in the inverse. */
ALWAYS_INLINE PetscBool StorePivot(Format f, const BlockILU *ilu, PetscInt b, const Lanes update[])
{
  const PetscReal *given = ilu->matrix.diagonal + Offset(f, b, 0);
  Lanes            pivot[MOST_IN_BLOCK], inverse[MOST_IN_BLOCK];
  int              fits = 1;

  for (int r = 0; r < f.width; ++r) pivot[r] = LanesAt(given + r * f.width) + update[r];
  InvertPivot(f.width, pivot, inverse);
  for (int r = 0; r < f.width; ++r)
    for (int c = 0; c < f.width; ++c) {
      const PetscReal size = fabs(given[r * f.width + c]) + fabs(update[r][c]), share = size * fabs(inverse[c][r]);

      fits &= (share < MOST_CANCELLATION) & ((size > LEAST_SINGLE) | (share * MOST_CANCELLATION < 1.0));
      ilu->factors.diagonal[Offset(f, b, r) + (size_t)c] = inverse[r][c];
    }
  return (PetscBool)fits;
}

/* Crout's method. Returns whether the precision was enough. */
ALWAYS_INLINE PetscBool LoadAndFactor(Format f, const BlockILU *ilu, const PatchRows *rows, PetscInt pinned, Work w)
{
  const Triangles A = ilu->matrix, F = ilu->factors;
  const PetscInt *start = ilu->lower.start, *earlier = ilu->lower.column;
  Lanes *const    own  = w.row + SINKS * f.width;
  PetscBool       fits = PETSC_TRUE;

  Load(f, ilu, rows, w);
  for (PetscInt b = 0; b < ilu->patch->blocks && (fits || f.in_double); ++b) {
    Enter(&F, b, ilu->patch->first[b], PETSC_TRUE, w);
    for (int side = F.side[1] != F.side[0]; side >= 0; --side) {
      for (PetscInt k = A.start[b]; k < A.start[b + 1]; ++k)
        ReadBlock(f, A.side[side], k, w.row + w.place[A.column[k]] * f.width);
      for (PetscInt k = start[b]; k < start[b + 1]; ++k) Eliminate(f, &F, side, earlier[k], w);
      Store(f, &F, side, b, w);
      if (!side) fits = (PetscBool)(StorePivot(f, ilu, b, own) || b == pinned);
      for (int r = 0; r < f.width; ++r) own[r] = (Lanes){0};
    }
    if (b == pinned) memset(F.diagonal + Offset(f, b, 0), 0, Offset(f, 1, 0) * sizeof(PetscReal));
    for (PetscInt k = start[b]; k < start[b + 1]; ++k) ++w.next[earlier[k]];
    w.next[b] = F.start[b];
    Enter(&F, b, ilu->patch->first[b], PETSC_FALSE, w);
  }
  return (PetscBool)(fits || f.in_double);
}

ALSO_FOR_AVX static PetscBool FactorBlocks(const BlockILU *ilu, const PatchRows *rows, PetscInt pinned, Work w)
{
  return InFormat(ilu, LoadAndFactor, ilu, rows, pinned, w);
}

PetscErrorCode BlockILUFactor(const Sparse *S, const Patch *patch, FactorRequest request, BlockILU *ilu)
{
  PetscInt   pinned = request.pin ? patch->blocks - 1 : -1;
  PetscReal *numbers;
  PatchRows  rows;
  Work       w;

  PetscFunctionBegin;
  while (pinned >= 0 && !patch->pressure[pinned]) --pinned;
  ilu->patch = patch;
  PetscCall(PatchRowsCreate(S, patch, &rows));
  if (!ilu->matrix.start) PetscCall(BlockILULayOut(&rows, request, ilu));
  if (!ilu->matrix.side[0] || request.symmetric != (ilu->matrix.side[1] == ilu->matrix.side[0]))
    PetscCall(BlockILUAllocate(request.symmetric, ilu));
  PetscCall(
      PetscCalloc1(PetscSqr(MOST_IN_BLOCK) * (SINKS + 1 + LongestRow(patch->blocks, ilu->factors.start)), &numbers));
  PetscCall(PetscMalloc2(patch->halo.size, &w.place, patch->blocks, &w.next));
  for (PetscInt j = 0; j < patch->halo.size; ++j) w.place[j] = j % SINKS;
  w.row = (Lanes *)numbers;
  while (!FactorBlocks(ilu, &rows, pinned, w)) {
    ilu->in_double = PETSC_TRUE;
    PetscCall(BlockILUAllocate(request.symmetric, ilu));
  }
  PetscCall(PetscFree2(w.place, w.next));
  PetscCall(PetscFree(numbers));
  PetscCall(PatchRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x -= block^T own. */
ALWAYS_INLINE void Scatter(Format f, const Lanes block[], const PetscReal own[], PetscReal x[])
{
  Lanes sum = block[0] * own[0];

  for (int r = 1; r < f.width; ++r) sum += block[r] * own[r];
  for (int c = 0; c < f.width; ++c) x[c] -= sum[c];
}

ALWAYS_INLINE PetscReal SumOfLanes(Format f, const Lanes *lanes)
{
  PetscReal sum = (*lanes)[0];

  for (int c = 1; c < f.width; ++c) sum += (*lanes)[c];
  return sum;
}

ALWAYS_INLINE void TimesPivot(Format f, const PetscReal pivot[], const PetscReal x[], PetscReal y[])
{
  for (int r = 0; r < f.width; ++r) {
    y[r] = pivot[r * f.width] * x[0];
    for (int c = 1; c < f.width; ++c) y[r] += pivot[r * f.width + c] * x[c];
  }
}

ALWAYS_INLINE void Sweep(Format f, const Patch patch, const Triangles F, PetscReal x[])
{
  PetscReal own[MOST_IN_BLOCK], rest[MOST_IN_BLOCK];
  Lanes     block[MOST_IN_BLOCK];

  for (PetscInt b = 0, k = 0; b < patch.blocks; ++b) {
    PrefetchAhead(F.diagonal + Offset(f, b, 0));
    PrefetchAhead(F.column + k);
    TimesPivot(f, F.diagonal + Offset(f, b, 0), x + patch.first[b], own);
    for (const PetscInt end = F.start[b + 1]; k < end; ++k) {
      PrefetchAhead(Address(f, F.side[1], k, 0));
      ReadBlock(f, F.side[1], k, block);
      Scatter(f, block, own, x + F.column[k]);
    }
  }
  for (PetscInt b = patch.blocks - 1, k = F.start[b + 1] - 1; b >= 0; --b) {
    Lanes sum[MOST_IN_BLOCK] = {{0}};

    PrefetchBehind(F.diagonal + Offset(f, b, 0));
    PrefetchBehind(F.column + k);
    for (const PetscInt end = F.start[b]; k >= end; --k) {
      PrefetchBehind(Address(f, F.side[0], k, 0));
      ReadBlock(f, F.side[0], k, block);
      for (int r = 0; r < f.width; ++r) sum[r] += block[r] * LanesAt(x + F.column[k]);
    }
    for (int r = 0; r < f.width; ++r) rest[r] = x[patch.first[b] + r] - SumOfLanes(f, &sum[r]);
    TimesPivot(f, F.diagonal + Offset(f, b, 0), rest, own);
    for (int r = 0; r < f.width; ++r)
      if (r < patch.size[b]) x[patch.first[b] + r] = own[r];
  }
}

/* Of a symmetric matrix. */
ALWAYS_INLINE void SubtractProduct(Format f, const Patch patch, const Triangles A, const PetscReal x[], PetscReal y[])
{
  for (PetscInt b = 0, k = 0; b < patch.blocks; ++b) {
    PetscReal own[MOST_IN_BLOCK];
    Lanes     block[MOST_IN_BLOCK], sum[MOST_IN_BLOCK];

    PrefetchAhead(A.diagonal + Offset(f, b, 0));
    PrefetchAhead(A.column + k);
    for (int r = 0; r < f.width; ++r) {
      own[r] = x[patch.first[b] + r];
      sum[r] = LanesAt(A.diagonal + Offset(f, b, r)) * LanesAt(x + patch.first[b]);
    }
    for (const PetscInt end = A.start[b + 1]; k < end; ++k) {
      PrefetchAhead(Address(f, A.side[0], k, 0));
      ReadBlock(f, A.side[0], k, block);
      for (int r = 0; r < f.width; ++r) sum[r] += block[r] * LanesAt(x + A.column[k]);
      Scatter(f, block, own, y + A.column[k]);
    }
    for (int r = 0; r < f.width; ++r) y[patch.first[b] + r] -= SumOfLanes(f, &sum[r]);
  }
}

/* A padded block reaches beyond the vector's end, where zero times any number must be zero. */
ALSO_FOR_AVX static void Apply(const BlockILU *ilu, PetscReal x[], PetscReal y[])
{
  memset(x + ilu->patch->halo.size, 0, MOST_IN_BLOCK * sizeof(*x));
  if (y) InFormat(ilu, SubtractProduct, *ilu->patch, ilu->matrix, x, y);
  else InFormat(ilu, Sweep, *ilu->patch, ilu->factors, x);
}

void BlockILUSolve(const BlockILU *ilu, PetscReal x[])
{
  Apply(ilu, x, NULL);
}

void BlockILUSubtractProduct(const BlockILU *ilu, PetscReal x[], PetscReal y[])
{
  Apply(ilu, x, y);
}
