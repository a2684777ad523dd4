#include "pc_schurcomplex/kkt/layout/layout.h"
#include "pc_schurcomplex/kkt/layout/roles.h"
#include "mat/as_aij.h"
#include "mat/halo.h"
#include "sys/error.h"
#include "sys/hash.h"
#include "sys/memory.h"

#define OVERLAP "The fields from %s overlap: put each row in exactly one field"

PetscErrorCode SplitAppend(Split *split, IS is)
{
  size_t capacity = (size_t)split->count;

  PetscFunctionBegin;
  PetscCall(GrowArray(split->count + 1, &capacity, &split->is));
  split->is[split->count++] = is;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitDestroy(Split *split)
{
  PetscFunctionBegin;
  for (; split->count; --split->count) PetscCall(ISDestroy(&split->is[split->count - 1]));
  PetscCall(PetscFree(split->is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the n rows that an index set has here are local row `*start` and those that follow it at the stride. */
static PetscErrorCode IsRun(IS is, PetscInt n, PetscInt first_row, PetscInt stride, PetscInt *start, PetscBool *run)
{
  const PetscInt *rows;
  PetscInt        step;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)is, ISSTRIDE, run));
  if (*run) {
    PetscCall(ISStrideGetInfo(is, start, &step));
    *run = (PetscBool)(step == stride || n < 2);
  } else {
    PetscCall(ISGetIndices(is, &rows));
    *start = n ? rows[0] : 0;
    *run   = PETSC_TRUE;
    for (PetscInt i = 1; i < n && *run; ++i) *run = (PetscBool)(rows[i] == rows[i - 1] + stride);
    PetscCall(ISRestoreIndices(is, &rows));
  }
  *start = n ? *start - first_row : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the fields that are runs of local rows at this stride, and says whether all are. */
static PetscErrorCode FindRuns(PetscInt first_row, PetscInt stride, Layout *layout, PetscBool *all)
{
  PetscFunctionBegin;
  *all           = PETSC_TRUE;
  layout->stride = stride;
  for (PetscInt f = 0; f < layout->count; ++f) {
    PetscBool run;

    PetscCall(IsRun(layout->split.is[f], layout->n[f], first_row, stride, &layout->run[f], &run));
    if (run && layout->run[f] >= 0 && (!layout->n[f] || FieldPosition(layout, f, layout->n[f] - 1) < layout->rows))
      continue;
    layout->run[f] = -1;
    *all           = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists field f's positions. Clears `local` or `in_range` if a row is not the rank's, or not among A's N. */
static PetscErrorCode ReadPositions(PetscInt first_row, PetscInt N, PetscInt f, Layout *layout, PetscBool *local,
                                    PetscBool *in_range)
{
  const PetscInt *rows;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(layout->n[f], &layout->scattered[f]));
  PetscCall(ISGetIndices(layout->split.is[f], &rows));
  for (PetscInt i = 0; i < layout->n[f]; ++i) {
    if (rows[i] < first_row || rows[i] >= first_row + layout->rows) *local = PETSC_FALSE;
    if (rows[i] < 0 || rows[i] >= N) *in_range = PETSC_FALSE;
    layout->scattered[f][i] = rows[i] - first_row;
  }
  PetscCall(ISRestoreIndices(layout->split.is[f], &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the index sets, and says whether they are local as they stand. Only a system of few enough fields to have roles
   needs each node on one rank. */
static PetscErrorCode ReadSplit(Mat A, Layout *layout, PetscBool *local)
{
  PetscInt  N, first_row, total = 0;
  PetscBool in_range = PETSC_TRUE, alternate;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(MatGetLocalSize(A, &layout->rows, NULL));
  PetscCall(MatGetOwnershipRange(A, &first_row, NULL));
  for (PetscInt f = 0; f < layout->count; ++f) PetscCall(ISGetLocalSize(layout->split.is[f], &layout->n[f]));
  PetscCallMPI(MPI_Allreduce(layout->n, layout->N, (int)layout->count, MPIU_INT, MPI_SUM, layout->comm));
  PetscCall(FindRuns(first_row, layout->count, layout, &alternate));
  if (!alternate) PetscCall(FindRuns(first_row, 1, layout, &alternate));
  *local = PETSC_TRUE;
  for (PetscInt f = 0; f < layout->count; total += layout->N[f++]) {
    if (layout->run[f] < 0) PetscCall(ReadPositions(first_row, N, f, layout, local, &in_range));
    for (PetscInt g = 0; g < f && layout->count <= ROLES; ++g)
      if (layout->N[g] == layout->N[f] && layout->n[g] != layout->n[f]) *local = PETSC_FALSE;
  }
  CheckAll(layout->comm, in_range, PETSC_ERR_ARG_OUTOFRANGE,
           "A field from %s has an index outside the matrix's %" PetscInt_FMT " rows: give global row numbers",
           layout->split.origin, N);
  PetscCheck(total == N, layout->comm, PETSC_ERR_ARG_SIZ,
             "The fields from %s have %" PetscInt_FMT " rows in all, but the matrix has %" PetscInt_FMT
             ": they overlap or are incomplete. Put each row in exactly one field",
             layout->split.origin, total, N);
  PetscCall(AllOf(layout->comm, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt ComponentsOfSplit(const Layout *layout, PetscInt f)
{
  const PetscInt components = layout->split.components;

  return components > 1 && layout->N[f] == layout->N[0] && layout->N[f] % components == 0 ? components : 1;
}

PetscErrorCode LayoutGetComponents(const Layout *layout, PetscInt f, PetscInt *components)
{
  PetscFunctionBegin;
  *components = ComponentsOfSplit(layout, f);
  if (*components == 1) PetscCall(ISGetBlockSize(layout->split.is[f], components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Deals field f's nodes evenly over the ranks, in order, and appends this rank's share to `wanted` as global rows of A.
 */
static PetscErrorCode Deal(Mat A, PetscInt f, Layout *layout, PetscInt *count, PetscInt wanted[])
{
  PetscInt first_row, n = PETSC_DECIDE, end, *list;
  Halo     halo;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first_row, NULL));
  PetscCall(PetscSplitOwnershipBlock(layout->comm, ComponentsOfSplit(layout, f), &n, &layout->N[f]));
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, layout->comm));
  PetscCall(PetscMalloc1(layout->n[f] + n, &list));
  for (PetscInt i = 0; i < n; ++i) list[i] = end - n + i;
  PetscCall(HaloCreate(layout->comm, layout->n[f], n, list, &halo));
  for (PetscInt i = 0; i < layout->n[f]; ++i) list[i] = first_row + FieldPosition(layout, f, i);
  PetscCall(HaloSpread(&halo, MPIU_INT, list));
  PetscCall(PetscArraycpy(wanted + *count, list + layout->n[f], n));
  PetscCall(PetscFree(layout->scattered[f]));
  layout->run[f] = n ? *count : 0;
  layout->n[f]   = n;
  *count += n;
  PetscCall(HaloDestroy(&halo));
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveRows(Mat A, Layout *layout)
{
  PetscMPIInt ranks;
  PetscInt    n = layout->rows, N, *wanted;
  PetscReal   least;
  Vec         user, moved;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(layout->comm, &ranks));
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(PetscMalloc1(N / ranks + layout->count * PetscMax(layout->split.components, 1), &wanted));
  layout->rows = 0;
  for (PetscInt f = 0; f < layout->count; ++f) PetscCall(Deal(A, f, layout, &layout->rows, wanted));
  layout->stride = 1;
  PetscCall(ISCreateGeneral(layout->comm, layout->rows, wanted, PETSC_OWN_POINTER, &layout->moved_rows));
  PetscCall(VecCreateMPI(layout->comm, n, N, &user));
  PetscCall(VecCreateMPI(layout->comm, layout->rows, N, &moved));
  PetscCall(VecScatterCreate(user, layout->moved_rows, moved, NULL, &layout->move));
  PetscCall(VecSet(moved, 1.0));
  PetscCall(VecScatterBegin(layout->move, moved, user, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(layout->move, moved, user, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecMin(user, NULL, &least));
  PetscCall(VecDestroy(&user));
  PetscCall(VecDestroy(&moved));
  PetscCheck(least == 1.0, layout->comm, PETSC_ERR_ARG_WRONG, OVERLAP, layout->split.origin);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields have as many rows as the matrix, so one that is in none shows an overlap. */
static PetscErrorCode CheckEachRowOnce(const Layout *layout)
{
  PetscBool once;
  char     *listed;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(layout->rows + 1, &listed));
  for (PetscInt f = 0; f < layout->count; ++f) {
    const PetscInt n = layout->n[f], run = layout->run[f], stride = layout->stride, *scattered = layout->scattered[f];

    for (PetscInt i = 0; i < n; ++i) listed[run < 0 ? scattered[i] : run + stride * i] = 1;
  }
  once = (PetscBool)!memchr(listed, 0, (size_t)layout->rows);
  PetscCall(PetscFree(listed));
  CheckAll(layout->comm, once, PETSC_ERR_ARG_WRONG, OVERLAP, layout->split.origin);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LayoutCreate(Mat A, const Split *split, Layout *layout)
{
  const PetscInt count = split->count;
  PetscBool      local;

  PetscFunctionBegin;
  *layout             = (Layout){.comm = PetscObjectComm((PetscObject)A), .split = *split};
  layout->split.count = 0;
  layout->split.is    = NULL;
  for (PetscInt f = 0; f < count; ++f) {
    PetscCall(PetscObjectReference((PetscObject)split->is[f]));
    PetscCall(SplitAppend(&layout->split, split->is[f]));
  }
  PetscCall(PetscCalloc5(count, &layout->n, count, &layout->first, count, &layout->N, count, &layout->run, count,
                         &layout->scattered));
  layout->count = count;
  PetscCall(ReadSplit(A, layout, &local));
  PetscCall(local ? CheckEachRowOnce(layout) : MoveRows(A, layout));
  PetscCallMPI(MPI_Scan(layout->n, layout->first, (int)count, MPIU_INT, MPI_SUM, layout->comm));
  for (PetscInt f = 0; f < count; ++f) layout->first[f] -= layout->n[f];
  PetscCall(LayoutFollowValues(A, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LayoutFollowValues(Mat A, Layout *layout)
{
  Mat aij;

  PetscFunctionBegin;
  if (!layout->move) PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(MatDestroy(&layout->A));
  if (layout->move) {
    PetscCall(MatGetAsAIJ(A, "The matrix", &aij));
    PetscCall(MatCreateSubMatrix(aij, layout->moved_rows, layout->moved_rows, MAT_INITIAL_MATRIX, &layout->A));
    PetscCall(MatDestroy(&aij));
  } else layout->A = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LayoutDestroy(Layout *layout)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < layout->count; ++f) PetscCall(PetscFree(layout->scattered[f]));
  PetscCall(PetscFree5(layout->n, layout->first, layout->N, layout->run, layout->scattered));
  PetscCall(PetscFree(layout->part));
  PetscCall(ISDestroy(&layout->moved_rows));
  PetscCall(SplitDestroy(&layout->split));
  PetscCall(VecScatterDestroy(&layout->move));
  PetscCall(MatDestroy(&layout->A));
  *layout = (Layout){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LayoutSetParts(const Split *split, Layout *layout)
{
  const PetscScalar *values;
  Vec                labels;

  PetscFunctionBegin;
  PetscCall(LayoutCreateWholeVec(layout, &labels));
  for (PetscInt p = 0; p < split->count; ++p) {
    const PetscInt *rows;
    PetscInt        n;

    PetscCall(ISGetLocalSize(split->is[p], &n));
    PetscCall(ISGetIndices(split->is[p], &rows));
    for (PetscInt k = 0; k < n; ++k) PetscCall(VecSetValue(labels, rows[k], (PetscReal)p, INSERT_VALUES));
    PetscCall(ISRestoreIndices(split->is[p], &rows));
  }
  PetscCall(VecAssemblyBegin(labels));
  PetscCall(VecAssemblyEnd(labels));
  if (layout->move) {
    Vec        moved;
    VecScatter scatter;

    PetscCall(VecDuplicate(labels, &moved));
    PetscCall(VecScatterCreate(labels, layout->moved_rows, moved, NULL, &scatter));
    PetscCall(VecScatterBegin(scatter, labels, moved, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, labels, moved, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterDestroy(&scatter));
    PetscCall(VecDestroy(&labels));
    labels = moved;
  }
  layout->parts = split->count;
  PetscCall(LargeMalloc(layout->rows, &layout->part));
  PetscCall(VecGetArrayRead(labels, &values));
  for (PetscInt i = 0; i < layout->rows; ++i) layout->part[i] = (PetscInt)PetscRealPart(values[i]);
  PetscCall(VecRestoreArrayRead(labels, &values));
  PetscCall(VecDestroy(&labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LayoutCreateVec(const Layout *layout, PetscInt f, Vec *x)
{
  return LargeVecCreate(layout->comm, 1, layout->n[f], x);
}

PetscErrorCode LayoutCreateWholeVec(const Layout *layout, Vec *x)
{
  return LargeVecCreate(layout->comm, 1, layout->rows, x);
}

PetscErrorCode LayoutCreateIS(const Layout *layout, PetscInt f, IS *is)
{
  PetscInt first, *rows;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(layout->A, &first, NULL));
  PetscCall(PetscMalloc1(layout->n[f], &rows));
  for (PetscInt i = 0; i < layout->n[f]; ++i) rows[i] = first + FieldPosition(layout, f, i);
  PetscCall(ISCreateGeneral(layout->comm, layout->n[f], rows, PETSC_OWN_POINTER, is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListsField(const Layout *layout, PetscInt f, IS is, PetscBool *lists)
{
  const PetscInt *rows;
  PetscInt        n, first_row, start;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(layout->A, &first_row, NULL));
  PetscCall(ISGetLocalSize(is, &n));
  *lists = (PetscBool)(n == layout->n[f]);
  if (!*lists || !n) PetscFunctionReturn(PETSC_SUCCESS);
  if (layout->run[f] >= 0) {
    PetscCall(IsRun(is, n, first_row, layout->stride, &start, lists));
    *lists = (PetscBool)(*lists && start == layout->run[f]);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ISGetIndices(is, &rows));
  for (PetscInt i = 0; i < n && *lists; ++i) *lists = (PetscBool)(rows[i] - first_row == layout->scattered[f][i]);
  PetscCall(ISRestoreIndices(is, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LayoutFindField(const Layout *layout, IS is, PetscInt *field)
{
  PetscFunctionBegin;
  for (*field = layout->count - 1; *field >= 0; --*field) {
    PetscBool lists;

    PetscCall(ListsField(layout, *field, is, &lists));
    PetscCall(AllOf(layout->comm, &lists));
    if (lists) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LayoutSetProbe(const Layout *layout, PetscInt f, PetscInt seed, Vec x)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(x));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt i = 0; i < layout->n[f]; ++i)
    values[FieldPosition(layout, f, i)] = ProbeValue(layout->first[f] + i, seed);
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LayoutCreateEmbedding(const Layout *layout, PetscInt f, VecScatter *embedding)
{
  PetscInt given;
  Vec      part, whole;
  IS       from, to;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(layout->split.is[f], &given));
  PetscCall(VecCreateMPIWithArray(layout->comm, 1, given, PETSC_DECIDE, NULL, &part));
  PetscCall(VecCreateMPIWithArray(layout->comm, 1, layout->rows, PETSC_DECIDE, NULL, &whole));
  PetscCall(ISCreateStride(layout->comm, layout->n[f], layout->first[f], 1, &from));
  PetscCall(LayoutCreateIS(layout, f, &to));
  PetscCall(VecScatterCreate(part, from, whole, to, embedding));
  PetscCall(ISDestroy(&from));
  PetscCall(ISDestroy(&to));
  PetscCall(VecDestroy(&part));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
