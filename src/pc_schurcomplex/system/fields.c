#include "pc_schurcomplex/system/fields.h"
#include "mat/as_aij.h"
#include "mat/halo.h"
#include "sys/error.h"
#include "sys/hash.h"
#include "sys/memory.h"

PetscErrorCode SplitDestroy(Split *split)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < split->count; ++f) PetscCall(ISDestroy(&split->is[f]));
  split->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds field f's run, or else its positions. Clears `local` or `in_range` if a row is not the rank's, or not A's. */
static PetscErrorCode ReadField(Mat A, PetscInt f, Fields *fields, PetscBool *local, PetscBool *in_range)
{
  const PetscInt *indices;
  PetscInt        first, end, N;
  PetscBool       contiguous = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetSize(A, &N, NULL));
  if (fields->n[f]) PetscCall(ISContiguousLocal(fields->split.is[f], first, end, &fields->run[f], &contiguous));
  if (contiguous) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LargeMalloc(fields->n[f], &fields->scattered[f]));
  PetscCall(ISGetIndices(fields->split.is[f], &indices));
  contiguous = PETSC_TRUE; /* which not every type of index set can tell */
  for (PetscInt i = 0; i < fields->n[f]; ++i) {
    if (indices[i] < first || indices[i] >= end) *local = contiguous = PETSC_FALSE;
    if (indices[i] < 0 || indices[i] >= N) *in_range = PETSC_FALSE;
    if (indices[i] - i != indices[0]) contiguous = PETSC_FALSE;
    fields->scattered[f][i] = indices[i] - first;
  }
  fields->run[f] = contiguous ? indices[0] - first : -1;
  PetscCall(ISRestoreIndices(fields->split.is[f], &indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the index sets, and says whether they are local as they stand. */
static PetscErrorCode ReadSplit(Mat A, Fields *fields, PetscBool *local)
{
  PetscInt  N, total = 0;
  PetscBool in_range = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &N, NULL));
  *local = PETSC_TRUE;
  for (PetscInt f = 0; f < fields->count; ++f) {
    PetscCall(ISGetLocalSize(fields->split.is[f], &fields->n[f]));
    PetscCallMPI(MPI_Allreduce(&fields->n[f], &fields->N[f], 1, MPIU_INT, MPI_SUM, fields->comm));
    PetscCall(ReadField(A, f, fields, local, &in_range));
    for (PetscInt g = 0; g < f; ++g)
      if (fields->N[g] == fields->N[f] && fields->n[g] != fields->n[f]) *local = PETSC_FALSE;
    total += fields->N[f];
  }
  CheckAll(fields->comm, in_range, PETSC_ERR_ARG_OUTOFRANGE,
           "A field from %s has an index outside the matrix's %" PetscInt_FMT " rows: give global row numbers",
           fields->split.origin, N);
  PetscCheck(total == N, fields->comm, PETSC_ERR_ARG_SIZ,
             "The fields from %s have %" PetscInt_FMT " rows in all, but the matrix has %" PetscInt_FMT
             ": they overlap or are incomplete. Put each row in exactly one field",
             fields->split.origin, total, N);
  PetscCall(AllOf(fields->comm, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt ComponentsOfSplit(const Fields *fields, PetscInt f)
{
  const PetscInt components = fields->split.components;

  return components > 1 && fields->N[f] == fields->N[0] && fields->N[f] % components == 0 ? components : 1;
}

PetscErrorCode FieldsGetComponents(const Fields *fields, PetscInt f, PetscInt *components)
{
  PetscFunctionBegin;
  *components = ComponentsOfSplit(fields, f);
  if (*components == 1) PetscCall(ISGetBlockSize(fields->split.is[f], components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Deals field f's nodes evenly over the ranks, in order, and appends this rank's share to `wanted` as global rows of A.
 */
static PetscErrorCode Deal(Mat A, PetscInt f, Fields *fields, PetscInt *count, PetscInt wanted[])
{
  PetscInt first_row, n = PETSC_DECIDE, end, *list;
  Halo     halo;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first_row, NULL));
  PetscCall(PetscSplitOwnershipBlock(fields->comm, ComponentsOfSplit(fields, f), &n, &fields->N[f]));
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, fields->comm));
  PetscCall(PetscMalloc1(fields->n[f] + n, &list));
  for (PetscInt i = 0; i < n; ++i) list[i] = end - n + i;
  PetscCall(HaloCreate(fields->comm, fields->n[f], n, list, &halo));
  for (PetscInt i = 0; i < fields->n[f]; ++i) list[i] = first_row + FieldPosition(fields, f, i);
  PetscCall(HaloSpread(&halo, MPIU_INT, list));
  PetscCall(PetscArraycpy(wanted + *count, list + fields->n[f], n));
  PetscCall(PetscFree(fields->scattered[f]));
  fields->run[f] = n ? *count : 0;
  fields->n[f]   = n;
  *count += n;
  PetscCall(HaloDestroy(&halo));
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEachRowOnce(const Fields *fields, Vec user, Vec moved)
{
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(VecSet(moved, 1.0));
  PetscCall(VecZeroEntries(user));
  PetscCall(VecScatterBegin(fields->move, moved, user, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(fields->move, moved, user, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecMin(user, NULL, &least));
  PetscCheck(least == 1.0, fields->comm, PETSC_ERR_ARG_WRONG,
             "The fields from %s overlap: put each row in exactly one field", fields->split.origin);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveRows(Mat A, Fields *fields)
{
  PetscMPIInt ranks;
  PetscInt    count = 0, N, *wanted;
  Vec         user, moved;
  Mat         aij;
  IS          is;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(fields->comm, &ranks));
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(PetscMalloc1(N / ranks + MOST_FIELDS * PetscMax(fields->split.components, 1), &wanted));
  for (PetscInt f = 0; f < fields->count; ++f) PetscCall(Deal(A, f, fields, &count, wanted));
  PetscCall(ISCreateGeneral(fields->comm, count, wanted, PETSC_OWN_POINTER, &is));
  PetscCall(MatGetAsAIJ(A, "The matrix", &aij));
  PetscCall(MatCreateVecs(aij, &user, NULL));
  PetscCall(VecCreateMPI(fields->comm, count, N, &moved));
  PetscCall(VecScatterCreate(user, is, moved, NULL, &fields->move));
  PetscCall(CheckEachRowOnce(fields, user, moved));
  PetscCall(MatCreateSubMatrix(aij, is, is, MAT_INITIAL_MATRIX, &fields->A));
  PetscCall(VecDestroy(&user));
  PetscCall(VecDestroy(&moved));
  PetscCall(MatDestroy(&aij));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns whether none of the field's rows had a label. */
static PetscBool LabelField(const Fields *fields, PetscInt f)
{
  const PetscInt n = fields->n[f], run = fields->run[f];
  unsigned char *field = fields->field, least = MOST_FIELDS;

  if (run >= 0) {
    for (PetscInt i = run; i < run + n; ++i) least = PetscMin(least, field[i]);
    memset(field + run, (int)f, (size_t)n);
  }
  for (PetscInt i = 0; run < 0 && i < n; ++i) {
    const PetscInt position = fields->scattered[f][i];

    least           = PetscMin(least, field[position]);
    field[position] = (unsigned char)f;
  }
  for (PetscInt i = 0; fields->numbers && i < n; ++i) fields->numbers[FieldPosition(fields, f, i)] = i;
  return (PetscBool)(least == MOST_FIELDS);
}

static PetscErrorCode LabelRows(Fields *fields)
{
  PetscBool once = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(fields->A, &fields->rows, NULL));
  PetscCall(LargeMalloc(fields->rows, &fields->field));
  for (PetscInt f = 0; f < fields->count && !fields->numbers; ++f)
    if (fields->run[f] < 0) PetscCall(LargeMalloc(fields->rows, &fields->numbers));
  memset(fields->field, MOST_FIELDS, (size_t)fields->rows);
  for (PetscInt f = 0; f < fields->count; ++f) {
    PetscCallMPI(MPI_Scan(&fields->n[f], &fields->first[f], 1, MPIU_INT, MPI_SUM, fields->comm));
    fields->first[f] -= fields->n[f];
    if (!LabelField(fields, f)) once = PETSC_FALSE;
  }
  CheckAll(fields->comm, once, PETSC_ERR_ARG_WRONG, "The fields from %s overlap: put each row in exactly one field",
           fields->split.origin);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsCreate(Mat A, const Split *split, Fields *fields)
{
  PetscBool local;

  PetscFunctionBegin;
  *fields = (Fields){.comm = PetscObjectComm((PetscObject)A), .count = split->count, .split = *split};
  for (PetscInt f = 0; f < split->count; ++f) PetscCall(PetscObjectReference((PetscObject)split->is[f]));
  PetscCall(ReadSplit(A, fields, &local));
  if (local) {
    PetscCall(PetscObjectReference((PetscObject)A));
    fields->A = A;
  } else PetscCall(MoveRows(A, fields));
  PetscCall(LabelRows(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsDestroy(Fields *fields)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields->count; ++f) PetscCall(PetscFree(fields->scattered[f]));
  PetscCall(PetscFree(fields->field));
  PetscCall(PetscFree(fields->numbers));
  PetscCall(SplitDestroy(&fields->split));
  PetscCall(VecScatterDestroy(&fields->move));
  PetscCall(MatDestroy(&fields->A));
  *fields = (Fields){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsCreateVec(const Fields *fields, PetscInt f, Vec *x)
{
  return LargeVecCreate(fields->comm, 1, fields->n[f], x);
}

PetscErrorCode FieldsCreateWholeVec(const Fields *fields, Vec *x)
{
  return LargeVecCreate(fields->comm, 1, fields->rows, x);
}

PetscErrorCode FieldsCreateIS(const Fields *fields, PetscInt f, IS *is)
{
  PetscInt first, *rows;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(fields->A, &first, NULL));
  PetscCall(PetscMalloc1(fields->n[f], &rows));
  for (PetscInt i = 0; i < fields->n[f]; ++i) rows[i] = first + FieldPosition(fields, f, i);
  PetscCall(ISCreateGeneral(fields->comm, fields->n[f], rows, PETSC_OWN_POINTER, is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsMatchRun(const Fields *fields, PetscInt f, PetscInt first_row, IS is, PetscBool *matches)
{
  PetscInt  n, start = 0;
  PetscBool contiguous;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(is, &n));
  PetscCall(ISContiguousLocal(is, first_row, first_row + fields->rows, &start, &contiguous));
  if (n != fields->n[f] || (n && !(contiguous && start == fields->run[f]))) *matches = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsSetProbe(const Fields *fields, PetscInt f, PetscInt seed, Vec x)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = 0; i < fields->rows; ++i)
    values[i] = fields->field[i] == f ? ProbeValue(fields->first[f] + FieldIndex(fields, i), seed) : 0.0;
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsCreateEmbedding(const Fields *fields, PetscInt f, VecScatter *embedding)
{
  PetscInt given;
  Vec      part, whole;
  IS       from, to;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(fields->split.is[f], &given));
  PetscCall(VecCreateMPIWithArray(fields->comm, 1, given, PETSC_DECIDE, NULL, &part));
  PetscCall(VecCreateMPIWithArray(fields->comm, 1, fields->rows, PETSC_DECIDE, NULL, &whole));
  PetscCall(ISCreateStride(fields->comm, fields->n[f], fields->first[f], 1, &from));
  PetscCall(FieldsCreateIS(fields, f, &to));
  PetscCall(VecScatterCreate(part, from, whole, to, embedding));
  PetscCall(ISDestroy(&from));
  PetscCall(ISDestroy(&to));
  PetscCall(VecDestroy(&part));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
