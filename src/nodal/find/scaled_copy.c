#include "nodal/find/scaled_copy.h"
#include "mat/rows.h"
#include "nodal/sparse/forest.h"
#include "sys/error.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

#define SURE_ENTRY     1e-4 /* of a row's largest: far above the noise of assembly, or of finite differences */
#define MOST_ASYMMETRY 1e-3 /* in an entry that counts as symmetric: what such noise can add up to along a tree */
#define ROUNDING       1e-9 /* the same, where there is no other noise than that of rounding */
#define SAMPLE_STRIDE  37   /* between the rows in which symmetry is tested; a prime, so that it meets every field */
#define MOST_MISSES    0.02 /* of those entries: room for Dirichlet rows, and none for a block that is not symmetric */
#define HELD_WEIGHT    1e16 /* of an equation that fixes its unknown, over its column: a barrier that leaves no digit */

PetscErrorCode ScaledCopyDestroy(ScaledCopy *copy)
{
  PetscFunctionBegin;
  PetscCall(SparseDestroy(&copy->S));
  PetscCall(PetscFree(copy->scale));
  PetscCall(PetscFree(copy->used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns whether all are finite. */
static PetscBool CopyRows(const Rows *rows, char used[], Sparse *S)
{
  PetscInt *restrict column = S->column;
  PetscReal *restrict value = S->value;
  int finite                = 1;

  for (PetscInt i = 0, end = 0; i < rows->count; S->start[++i] = end)
    for (int b = 0; b < rows->blocks; ++b) {
      const RowBlock block = rows->block[b];
      const PetscInt shift = b * rows->count;
      char *restrict own   = used + (b ? rows->block[0].start[rows->count] : 0);

      PrefetchAhead(block.value + block.start[i]);
      for (PetscInt k = block.start[i], last = block.start[i + 1]; k < last; ++k) {
        const PetscReal entry = PetscRealPart(block.value[k]);

        column[end] = block.column[k] + shift;
        value[end]  = entry;
        finite &= fabs(entry) <= PETSC_MAX_REAL;
        end += own[k] = (char)(own[k] | (entry != 0.0));
      }
    }
  return (PetscBool)finite;
}

static PetscErrorCode Read(Mat aij, ScaledCopy *copy, PetscBool *same_pattern)
{
  const MPI_Comm comm   = PetscObjectComm((PetscObject)aij);
  Sparse        *S      = &copy->S;
  const PetscInt before = S->start ? S->start[S->rows] : -1;
  PetscBool      finite;
  size_t         entries;
  Rows           rows;

  PetscFunctionBegin;
  PetscCall(RowsGet(aij, &rows));
  PetscCall(RowsCountEntries(aij, &rows, &entries));
  if (!copy->used) PetscCall(PetscCalloc1(entries + 1, &copy->used));
  if (!S->columns.comm) PetscCall(HaloCreate(comm, rows.count, rows.ghost_count, rows.ghosts, &S->columns));
  PetscCall(SparseBegin(rows.count, entries, S));
  finite = CopyRows(&rows, copy->used, S);
  PetscCall(RowsRestore(&rows));
  *same_pattern = (PetscBool)(S->start[S->rows] == before);
  PetscCall(AllOf(comm, same_pattern));
  PetscCall(AllOf(comm, &finite));
  if (!finite) PetscCall(MatCheckFinite(aij, "The matrix"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Overlap    rows;
  PetscReal *largest; /* off the diagonal, by row */
} Mirror;

static PetscReal RatioToMirror(const void *context, int pass, PetscInt i, PetscInt k)
{
  const Mirror *m = context;
  const Sparse *S = m->rows.A;
  PetscReal     mirrored;

  if (m->largest[S->column[k]] == 0.0 || fabs(S->value[k]) <= (pass ? 0.0 : SURE_ENTRY * m->largest[i])) return 0.0;
  mirrored = EntryOf(OverlapRow(&m->rows, S->column[k]), i);
  return mirrored != 0.0 ? S->value[k] / mirrored : 0.0;
}

/* An entry whose mirror is zero tells nothing of the scales, since the equation there may fix its unknown. */
static PetscErrorCode MakesSymmetric(const Mirror *m, const PetscReal scale[], PetscBool *nearly, PetscBool *exactly)
{
  const Sparse *S         = m->rows.A;
  PetscReal     counts[3] = {0.0, 0.0, 0.0}; /* of entries, of misses, and of flaws */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < S->rows; ++i)
    if (!isnormal(scale[i])) counts[1] = INFINITY;
  for (PetscInt i = 0; i < S->rows; i += SAMPLE_STRIDE)
    for (PetscInt k = S->start[i]; k < S->start[i + 1] && counts[1] < INFINITY; ++k) {
      const PetscInt  j     = S->column[k];
      const PetscReal ratio = RatioToMirror(m, 0, i, k), error = fabs(ratio * scale[i] / scale[j] - 1.0);

      counts[0] += ratio != 0.0;
      counts[1] += ratio != 0.0 && !(error <= MOST_ASYMMETRY);
      counts[2] += fabs(S->value[k]) > SURE_ENTRY * m->largest[i] && m->largest[j] > 0.0 && !(error <= ROUNDING);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 3, MPIU_REAL, MPI_SUM, S->columns.comm));
  *nearly  = (PetscBool)(counts[1] <= MOST_MISSES * counts[0]);
  *exactly = (PetscBool)(*nearly && counts[2] == 0.0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An equation that has lost its other entries to zeros is the limit of a barrier, and gets such a weight. */
static void WeighHeldRows(const Mirror *m, PetscReal scale[])
{
  const Sparse *S = m->rows.A;

  for (PetscInt i = 0; i < S->rows; ++i) {
    const SparseRow row    = RowOf(S, i);
    PetscReal       column = 0.0, diagonal;

    if (m->largest[i] > 0.0 || (diagonal = EntryOf(row, i)) == 0.0) continue;
    for (PetscInt k = 0; k < row.count; ++k)
      if (row.column[k] != i)
        column = fmax(column, fabs(scale[row.column[k]] * EntryOf(OverlapRow(&m->rows, row.column[k]), i)));
    if (column > 0.0) scale[i] = fmin(HELD_WEIGHT * column, PETSC_SQRT_MACHINE_EPSILON * PETSC_MAX_REAL) / diagonal;
  }
}

static PetscErrorCode FindScales(const Sparse *S, PetscReal scale[], PetscBool *exactly)
{
  const PetscReal counts[2] = {0.0, 1.0}; /* in place of a branch that is mispredicted in each row */
  Mirror          m;
  PetscInt       *label;
  PetscBool       symmetric;

  PetscFunctionBegin;
  PetscCall(OverlapCreate(S, &S->columns, &m.rows));
  PetscCall(LargeMalloc(S->columns.size, &m.largest));
  PetscCall(LargeMalloc(S->columns.size, &label));
  for (PetscInt i = 0; i < S->rows; ++i) {
    PetscReal largest = 0.0;

    for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k) {
      const PetscReal size = fabs(S->value[k]) * counts[S->column[k] != i];

      largest = PetscMax(size, largest);
    }
    m.largest[i] = largest;
  }
  PetscCall(HaloSpread(&S->columns, MPIU_REAL, m.largest));
  PetscCall(FindComponents(S, 2, RatioToMirror, &m, label, scale));
  PetscCall(MakesSymmetric(&m, scale, &symmetric, exactly));
  for (PetscInt i = 0; !symmetric && i < S->columns.size; ++i) scale[i] = 1.0;
  WeighHeldRows(&m, scale);
  PetscCall(PetscFree(label));
  PetscCall(PetscFree(m.largest));
  PetscCall(OverlapDestroy(&m.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScaledCopyUpdate(Mat aij, ScaledCopy *copy, PetscBool *same_pattern)
{
  const Sparse *S = &copy->S;

  PetscFunctionBegin;
  PetscCall(Read(aij, copy, same_pattern));
  if (!copy->scale) PetscCall(LargeMalloc(S->columns.size + 1, &copy->scale));
  PetscCall(FindScales(S, copy->scale, &copy->symmetric));
  for (PetscInt i = 0; i < S->rows; ++i)
    for (PetscInt k = S->start[i]; copy->scale[i] != 1.0 && k < S->start[i + 1]; ++k) S->value[k] *= copy->scale[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}
