#include "nodal/levels/stencils.h"
#include "nodal/sparse/forest.h"
#include "sys/memory.h"

#define PART_TRANSPOSED 2    /* the place of K^T among a NodeMatrix's values */
#define SURE_ENTRY      1e-6 /* K_ij K_ji / (K_ii K_jj), above which an entry is no noise of assembly */
#define MOST_ASYMMETRY  1e-3 /* in an entry that counts as symmetric */
#define MOST_MISSES     0.1  /* of the entries: room for the rows of a boundary */
#define FEW_STEPS       4.0  /* between the least and the largest weight, each as large as one between neighbors */
#define WIDE_SCALES     10.0 /* between two neighbors' weights: more than the volumes of their cells differ */

/* Of each unknown of the halo. */
typedef struct {
  PetscInt kind, field, row;
} Column;

static PetscErrorCode DescribeColumns(const Sparse *S, const Unknown unknown[], Stencils *s, Column column[])
{
  PetscInt  rows = 0;
  Numbering numbering;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < S->rows; ++i) {
    rows += unknown[i].kind == UNKNOWN_STATE || unknown[i].kind == UNKNOWN_SMOOTH;
    s->row[i] = IsPaired(unknown[i].kind) || unknown[i].kind == UNKNOWN_SMOOTH ? rows - 1 : -1;
  }
  PetscCall(NumberingCreate(S->columns.comm, rows, &numbering));
  for (PetscInt i = 0; i < S->rows; ++i)
    column[i] = (Column){unknown[i].kind, unknown[i].field, s->row[i] < 0 ? -1 : numbering.first + s->row[i]};
  PetscCall(HaloSpreadIntegers(&S->columns, 3, column));
  for (PetscInt i = 0; i < S->rows; ++i) column[i].row = s->row[i];
  for (PetscInt j = S->rows; j < S->columns.size; ++j) PetscCall(NumberingLocalize(&numbering, 1, &column[j].row));
  PetscCall(HaloCreate(numbering.comm, rows, numbering.ghost_count, numbering.ghosts, &s->K.halo));
  PetscCall(NumberingDestroy(&numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint's row has K, and the state's has its transpose. Each row of the result begins with its diagonal. */
static void CopyEntries(const Sparse *S, const Column column[], PetscInt place[], NodeMatrix *K)
{
  PetscReal *const parts[2] = {K->value[PART_K], K->value[PART_TRANSPOSED]};
  PetscInt         end      = 0;

  for (PetscInt i = 0; i < S->rows; ++i) {
    const Column   own    = column[i];
    const PetscInt wanted = IsPaired(own.kind) ? UNKNOWN_STATE + UNKNOWN_ADJOINT - own.kind : own.kind;

    if (own.row < 0) continue;
    if (own.kind != UNKNOWN_ADJOINT) {
      K->start[own.row] = place[own.row] = end;
      K->column[end]                     = own.row;
      parts[0][end] = parts[1][end] = 0.0;
      ++end;
    }
    for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k) {
      const Column other = column[S->column[k]];

      if (other.kind != wanted || other.field != own.field) continue;
      if (place[other.row] < K->start[own.row]) {
        K->column[place[other.row] = end] = other.row;
        parts[0][end] = parts[1][end] = 0.0;
        ++end;
      }
      if (own.kind != UNKNOWN_STATE) parts[0][place[other.row]] = S->value[k];
      if (own.kind != UNKNOWN_ADJOINT) parts[1][place[other.row]] = S->value[k];
    }
  }
  K->blocks = K->start[K->halo.owned] = end;
}

typedef struct {
  const NodeMatrix *K;
  PetscReal        *diagonal; /* over the halo */
} Balance;

static PetscReal RatioToMirror(const void *context, PETSC_UNUSED int pass, PetscInt i, PetscInt k)
{
  const Balance  *b     = context;
  const PetscReal entry = b->K->value[PART_K][k], mirrored = b->K->value[PART_TRANSPOSED][k];

  return fabs(entry * mirrored) > SURE_ENTRY * fabs(b->diagonal[i] * b->diagonal[b->K->column[k]]) ? entry / mirrored
                                                                                                   : 0.0;
}

/* The weights that make K symmetric are its rows' scales, undone; unless they grow from node to node, as those of a
   steady wind do. */
static PetscErrorCode AreRowScales(const Balance *b, const PetscReal weight[], PetscBool *are, PetscBool *are_wide)
{
  const NodeMatrix *K       = b->K;
  PetscReal         sums[2] = {0.0, 0.0}; /* of entries, and of misses */
  PetscReal         most[2] = {1.0, 1.0}; /* weight, and ratio of two neighbors' */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < K->halo.owned; ++i) {
    most[0] = isnormal(weight[i]) ? fmax(most[0], fmax(fabs(weight[i]), 1.0 / fabs(weight[i]))) : INFINITY;
    for (PetscInt k = K->start[i] + 1; k < K->start[i + 1]; ++k) {
      const PetscReal ratio = RatioToMirror(b, 0, i, k), other = weight[K->column[k]];

      sums[0] += ratio != 0.0;
      sums[1] += ratio != 0.0 && !(fabs(ratio * weight[i] - other) <= MOST_ASYMMETRY * fabs(other));
      most[1] = PetscMax(most[1], fabs(ratio));
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, K->halo.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_REAL, MPI_MAX, K->halo.comm));
  *are      = (PetscBool)(sums[1] <= MOST_MISSES * sums[0] && log(most[0]) <= FEW_STEPS * log(most[1]));
  *are_wide = (PetscBool)(*are && most[1] > WIDE_SCALES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeighRows(NodeMatrix *K, PetscReal weight[], PetscBool *are_wide)
{
  const Sparse graph = {.rows = K->halo.owned, .columns = K->halo, .start = K->start, .column = K->column};
  Balance      b     = {.K = K};
  PetscInt    *label;
  PetscBool    scaled;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(K->halo.size, &b.diagonal, K->halo.size, &label));
  for (PetscInt i = 0; i < K->halo.owned; ++i) b.diagonal[i] = K->value[PART_K][K->start[i]];
  PetscCall(HaloSpread(&K->halo, MPIU_REAL, b.diagonal));
  PetscCall(FindComponents(&graph, 1, RatioToMirror, &b, label, weight));
  PetscCall(AreRowScales(&b, weight, &scaled, are_wide));
  for (PetscInt i = 0; i < K->halo.size; ++i) weight[i] = copysign(scaled ? weight[i] : 1.0, b.diagonal[i]);
  for (PetscInt i = 0; i < K->halo.owned; ++i)
    for (PetscInt k = K->start[i]; k < K->start[i + 1]; ++k) {
      K->value[PART_K][k] *= weight[i];
      K->value[PART_TRANSPOSED][k] *= weight[K->column[k]];
    }
  PetscCall(PetscFree2(b.diagonal, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A multiplier without a state has no stencil to show its scale. If the others' are wide, its control's entry does. */
static PetscErrorCode FindUnits(const Sparse *S, const Column column[], Stencils *s)
{
  PetscReal *weight;
  PetscBool  are_wide;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(s->K.halo.size + 1, &weight));
  PetscCall(LargeMalloc(S->rows + 1, &s->unit));
  PetscCall(WeighRows(&s->K, weight, &are_wide));
  for (PetscInt i = 0; i < S->rows; ++i) {
    const SparseRow row     = RowOf(S, i);
    const PetscBool is_lone = (PetscBool)(are_wide && column[i].kind == UNKNOWN_PASSIVE && EntryOf(row, i) == 0.0);
    PetscReal       largest = 0.0;

    for (PetscInt k = 0; is_lone && k < row.count; ++k)
      if (!IsPaired(column[row.column[k]].kind) && fabs(row.value[k]) > fabs(largest)) largest = row.value[k];
    s->unit[i] = column[i].kind == UNKNOWN_ADJOINT ? weight[s->row[i]] : isnormal(largest) ? 1.0 / largest : 1.0;
  }
  PetscCall(PetscFree(weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StencilsCreate(const Sparse *S, const Unknown unknown[], Stencils *stencils)
{
  const size_t most = (size_t)S->start[S->rows] + (size_t)S->rows + 1;
  NodeMatrix  *K    = &stencils->K;
  Column      *column;
  PetscInt    *place;

  PetscFunctionBegin;
  *stencils = (Stencils){.K = {.size = 1, .parts = PART_TRANSPOSED + 1, .transposed = PART_TRANSPOSED}};
  PetscCall(LargeMalloc(S->rows + 1, &stencils->row));
  PetscCall(LargeMalloc(S->columns.size + 1, &column));
  PetscCall(DescribeColumns(S, unknown, stencils, column));
  PetscCall(LargeMalloc(K->halo.owned + 1, &K->start));
  PetscCall(LargeReserve(most, &K->column));
  PetscCall(LargeReserve(most, &K->value[PART_K]));
  PetscCall(LargeReserve(most, &K->value[PART_TRANSPOSED]));
  PetscCall(LargeMalloc(K->halo.size + 1, &place));
  for (PetscInt j = 0; j < K->halo.size; ++j) place[j] = -1;
  CopyEntries(S, column, place, K);
  PetscCall(PetscFree(place));
  PetscCall(FindUnits(S, column, stencils));
  PetscCall(PetscFree(column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StencilsDestroy(Stencils *stencils)
{
  PetscFunctionBegin;
  PetscCall(NodeMatrixDestroy(&stencils->K));
  PetscCall(PetscFree(stencils->row));
  PetscCall(PetscFree(stencils->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}
