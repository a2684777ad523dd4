/* Dirichlet conditions and inserted values act on all the elements that the rank has. So any that come later are stored
   as loose entries, and the matrix is at all times what an AIJ matrix would be. */
#include "feaij/matelements.h"
#include "mat/as_aij.h"
#include "mat/on_demand.h"
#include "sys/error.h"
#include <petsc/private/matimpl.h>

typedef struct {
  ElementSum sum;
  Loose      pending;    /* until the next assembly */
  PetscBool  changed;    /* since the last final one */
  PetscBool  closed;     /* to further elements */
  PetscBool  by_columns; /* MAT_ROW_ORIENTED is off */
  PetscBool  only_own;   /* MAT_IGNORE_OFF_PROC_ENTRIES */
} Mat_Elements;

static PetscErrorCode MatAssemblyEnd_Elements(Mat A, MatAssemblyType type)
{
  Mat_Elements *data = A->data;
  ElementSum   *sum  = &data->sum;

  PetscFunctionBegin;
  PetscCall(AnyOf(PetscObjectComm((PetscObject)A), &data->changed));
  if (!data->changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LooseDeliver(A->rmap, &data->pending, &sum->loose));
  for (PetscInt k = 0; k < sum->loose.count; ++k) {
    if (!sum->elements->count) sum->loose.entries[k].replaces = PETSC_FALSE;
    if (sum->loose.entries[k].replaces) data->closed = PETSC_TRUE;
  }
  if (type != MAT_FINAL_ASSEMBLY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ElementSumIndex(PetscObjectComm((PetscObject)A), sum));
  data->changed = PETSC_FALSE;
  ++A->nonzerostate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a collective change to the sum. */
static PetscErrorCode Reassemble(Mat A)
{
  ((Mat_Elements *)A->data)->changed = PETSC_TRUE;
  return MatAssemblyEnd_Elements(A, MAT_FINAL_ASSEMBLY);
}

static PetscErrorCode MatZeroEntries_Elements(Mat A)
{
  Mat_Elements *data = A->data;

  PetscFunctionBegin;
  PetscCall(ElementSumDestroy(&data->sum));
  PetscCall(ElementsCreateExact(&data->sum.elements));
  data->sum.elements->first = A->rmap->rstart;
  data->sum.elements->owned = A->rmap->n;
  data->closed              = PETSC_FALSE;
  PetscCall(Reassemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSetUp_Elements(Mat A)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutSetUp(A->rmap));
  PetscCall(PetscLayoutSetUp(A->cmap));
  CheckAll(PetscObjectComm((PetscObject)A), A->rmap->n == A->cmap->n, PETSC_ERR_ARG_SIZ,
           "A matrix of the type elements must be square on every rank: give this one the type aij");
  PetscCall(MatZeroEntries_Elements(A));
  A->preallocated = A->assembled = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preallocate(Mat A, PETSC_UNUSED PetscInt each, PETSC_UNUSED const PetscInt counts[])
{
  return MatSetUp_Elements(A);
}

static PetscErrorCode PreallocateParallel(Mat A, PetscInt each, const PetscInt counts[],
                                          PETSC_UNUSED PetscInt each_other, PETSC_UNUSED const PetscInt others[])
{
  return Preallocate(A, each, counts);
}

static PetscErrorCode MatSetOption_Elements(Mat A, MatOption option, PetscBool value)
{
  Mat_Elements *data = A->data;

  if (option == MAT_ROW_ORIENTED) data->by_columns = (PetscBool)!value;
  if (option == MAT_IGNORE_OFF_PROC_ENTRIES) data->only_own = value;
  return PETSC_SUCCESS;
}

/* A DM inserts zeros for the pattern of a new matrix, and those are not kept. */
static PetscErrorCode MatSetValues_Elements(Mat A, PetscInt m, const PetscInt rows[], PetscInt n,
                                            const PetscInt columns[], const PetscScalar values[], InsertMode mode)
{
  Mat_Elements   *data = A->data;
  const PetscBool adds = (PetscBool)(mode == ADD_VALUES);
  PetscBool       element;

  PetscFunctionBegin;
  PetscCheck(A->preallocated, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Call MatSetUp() before setting values");
  for (PetscInt k = 0; k < m + n; ++k)
    PetscCheck((k < m ? rows[k] : columns[k - m]) < A->rmap->N, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "A row or column is outside the matrix: give indices below %" PetscInt_FMT, A->rmap->N);
  data->changed = PETSC_TRUE;
  element       = (PetscBool)(!data->closed && IsElement(A->rmap->N, m, rows, n, columns, values, mode));
  if (element) PetscCall(ElementsAddOriented(data->sum.elements, m, rows, values, data->by_columns));
  for (PetscInt a = 0; a < m; ++a) {
    const PetscBool own = (PetscBool)(rows[a] >= A->rmap->rstart && rows[a] < A->rmap->rend);

    if (rows[a] < 0 || (own ? element : data->only_own)) continue;
    for (PetscInt b = 0; b < n; ++b) {
      const PetscScalar value = !values ? 0.0 : values[data->by_columns ? (size_t)b * m + a : (size_t)a * n + b];
      const int         blank = own && !data->sum.elements->count && !data->sum.loose.count && !data->pending.count;

      if (columns[b] < 0 || (value == 0.0 && blank)) continue;
      PetscCall(LooseAppend(&data->pending, (LooseEntry){rows[a], columns[b], value, 0, (PetscBool)!adds}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* marks[i] = what, over the halo of the columns, for the rows that any rank lists. */
static PetscErrorCode MarkRows(Mat A, PetscInt count, const PetscInt rows[], char what, char marks[])
{
  const PetscScalar *values;
  PetscBool          inside = PETSC_TRUE;
  Vec                listed;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; ++k) inside = (PetscBool)(inside && rows[k] < A->rmap->N);
  CheckAll(PetscObjectComm((PetscObject)A), inside, PETSC_ERR_ARG_OUTOFRANGE,
           "A row to zero is outside the matrix: give indices below %" PetscInt_FMT, A->rmap->N);
  PetscCall(MatCreateVecs(A, NULL, &listed));
  for (PetscInt k = 0; k < count; ++k)
    if (rows[k] >= 0) PetscCall(VecSetValue(listed, rows[k], 1.0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(listed));
  PetscCall(VecAssemblyEnd(listed));
  PetscCall(VecGetArrayRead(listed, &values));
  for (PetscInt i = 0; i < A->rmap->n; ++i) marks[i] = values[i] != 0.0 ? what : 0;
  PetscCall(VecRestoreArrayRead(listed, &values));
  PetscCall(VecDestroy(&listed));
  PetscCall(HaloSpread(&((Mat_Elements *)A->data)->sum.columns, MPI_SIGNED_CHAR, marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* to = factor * from in the marked rows. */
static PetscErrorCode CopyMarked(const char marks[], PetscScalar factor, Vec from, Vec to)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(to, &n));
  PetscCall(VecGetArrayRead(from, &in));
  PetscCall(VecGetArray(to, &out));
  for (PetscInt i = 0; i < n; ++i)
    if (marks[i]) out[i] = factor * in[i];
  PetscCall(VecRestoreArray(to, &out));
  PetscCall(VecRestoreArrayRead(from, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearMarked(const char marks[], ElementSum *sum)
{
  const Elements *elements = sum->elements;
  const PetscInt  size     = elements->owned + elements->ghost_count;
  PetscInt        column;

  PetscFunctionBegin;
  if (!sum->cleared) PetscCall(PetscCalloc1(size, &sum->cleared));
  for (PetscInt i = 0; i < size; ++i) {
    PetscCall(ElementSumColumn(sum, ElementsGlobal(elements, i), &column));
    sum->cleared[i] = (char)(sum->cleared[i] | marks[column]);
  }
  for (PetscInt k = 0; k < sum->loose.count; ++k) {
    LooseEntry *entry = &sum->loose.entries[k];

    PetscCall(ElementSumColumn(sum, entry->column, &column));
    if (marks[entry->row - elements->first] || marks[column] & COLUMN_CLEARED) entry->value = 0.0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clear(Mat A, PetscInt count, const PetscInt rows[], char what, PetscScalar diagonal, Vec x, Vec b)
{
  Mat_Elements *data = A->data;
  char         *marks;
  Vec           fixed;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(data->sum.columns.size, &marks));
  PetscCall(MarkRows(A, count, rows, what, marks));
  if (x && b && what & COLUMN_CLEARED) {
    PetscCall(MatCreateVecs(A, &fixed, NULL));
    PetscCall(CopyMarked(marks, -1.0, x, fixed));
    PetscCall(MatMultAdd(A, fixed, b, b));
    PetscCall(VecDestroy(&fixed));
  }
  if (x && b) PetscCall(CopyMarked(marks, diagonal, x, b));
  PetscCall(ClearMarked(marks, &data->sum));
  for (PetscInt i = A->rmap->rstart; i < A->rmap->rend; ++i)
    if (marks[i - A->rmap->rstart])
      PetscCall(LooseAppend(&data->pending, (LooseEntry){i, i, diagonal, 0, PETSC_FALSE}));
  PetscCall(PetscFree(marks));
  data->closed = PETSC_TRUE;
  PetscCall(Reassemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatZeroRows_Elements(Mat A, PetscInt count, const PetscInt rows[], PetscScalar diagonal, Vec x,
                                           Vec b)
{
  return Clear(A, count, rows, ROW_CLEARED, diagonal, x, b);
}

static PetscErrorCode MatZeroRowsColumns_Elements(Mat A, PetscInt count, const PetscInt rows[], PetscScalar diagonal,
                                                  Vec x, Vec b)
{
  return Clear(A, count, rows, ROW_CLEARED | COLUMN_CLEARED, diagonal, x, b);
}

static PetscErrorCode MatScale_Elements(Mat A, PetscScalar factor)
{
  ElementSum *sum = &((Mat_Elements *)A->data)->sum;

  PetscFunctionBegin;
  PetscCall(ElementsScale(sum->elements, factor));
  for (PetscInt k = 0; k < sum->loose.count; ++k) sum->loose.entries[k].value *= factor;
  PetscCall(Reassemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopySum(const ElementSum *from, ElementSum *to)
{
  const Elements *elements = from->elements;
  PetscInt       *indices;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(elements->largest, &indices));
  for (PetscInt e = 0; e < elements->count; ++e) {
    const StoredMatrix *matrix = &elements->matrices[elements->kind[e]];

    for (PetscInt a = 0; a < matrix->size; ++a) indices[a] = ElementsGlobal(elements, ElementDofs(elements, e)[a]);
    PetscCall(ElementsAdd(to->elements, matrix->size, indices, matrix->packed));
  }
  PetscCall(PetscFree(indices));
  for (PetscInt k = 0; k < from->loose.count; ++k) PetscCall(LooseAppend(&to->loose, from->loose.entries[k]));
  if (!from->cleared) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(elements->owned + elements->ghost_count, &to->cleared));
  PetscCall(PetscArraycpy(to->cleared, from->cleared, elements->owned + elements->ghost_count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDuplicate_Elements(Mat A, MatDuplicateOption option, Mat *copy)
{
  const Mat_Elements *from = A->data;
  Mat_Elements       *to;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), copy));
  PetscCall(MatSetLayouts(*copy, A->rmap, A->cmap));
  PetscCall(MatSetType(*copy, MATELEMENTS));
  to             = (*copy)->data;
  to->by_columns = from->by_columns;
  if (option != MAT_COPY_VALUES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopySum(&from->sum, &to->sum));
  to->closed = from->closed;
  PetscCall(Reassemble(*copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetRow_Elements(Mat A, PetscInt row, PetscInt *count, PetscInt *columns[],
                                         PetscScalar *values[])
{
  PetscFunctionBegin;
  PetscCheck(row >= A->rmap->rstart && row < A->rmap->rend, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "Row %" PetscInt_FMT " is another rank's: ask for the rank's own rows", row);
  PetscCall(ElementSumGetRow(&((Mat_Elements *)A->data)->sum, row - A->rmap->rstart, count, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatOpenRows_Elements(Mat A, Rows *rows)
{
  ElementSum *sum = &((Mat_Elements *)A->data)->sum;

  PetscFunctionBegin;
  PetscCheck(A->assembled, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The matrix is not assembled: call MatAssemblyBegin() and MatAssemblyEnd() on it");
  rows->ghost_count = sum->columns.size - sum->columns.owned;
  rows->ghosts      = sum->columns.ghosts;
  rows->make        = ElementSumMakeRows;
  rows->maker       = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMultAdd_Elements(Mat A, Vec x, Vec y, Vec z)
{
  return OnDemandAddProduct(A, &MatGetElementSum(A)->columns, PETSC_FALSE, x, y, z);
}

static PetscErrorCode MatMultTransposeAdd_Elements(Mat A, Vec x, Vec y, Vec z)
{
  return OnDemandAddProduct(A, &MatGetElementSum(A)->columns, PETSC_TRUE, x, y, z);
}

static PetscErrorCode MatMult_Elements(Mat A, Vec x, Vec y)
{
  return MatMultAdd_Elements(A, x, NULL, y);
}

static PetscErrorCode MatMultTranspose_Elements(Mat A, Vec x, Vec y)
{
  return MatMultTransposeAdd_Elements(A, x, NULL, y);
}

static PetscErrorCode MatGetInfo_Elements(Mat A, MatInfoType type, MatInfo *info)
{
  size_t entries = 0;

  PetscFunctionBegin;
  if (A->assembled) PetscCall(ElementSumCountEntries(&((Mat_Elements *)A->data)->sum, &entries));
  *info = (MatInfo){.block_size = 1.0, .nz_used = (PetscLogDouble)entries};
  if (type != MAT_LOCAL)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &info->nz_used, 1, MPI_DOUBLE, type == MAT_GLOBAL_MAX ? MPI_MAX : MPI_SUM,
                               PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Elements(Mat A)
{
  const char *const functions[] = {OPEN_ROWS, "MatSeqAIJSetPreallocation_C", "MatMPIAIJSetPreallocation_C"};
  Mat_Elements     *data        = A->data;

  PetscFunctionBegin;
  PetscCall(ElementSumDestroy(&data->sum));
  PetscCall(LooseDestroy(&data->pending));
  PetscCall(PetscFree(A->data));
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(functions); ++f)
    PetscCall(PetscObjectComposeFunction((PetscObject)A, functions[f], NULL));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const ElementSum *MatGetElementSum(Mat A)
{
  return A->ops->destroy == MatDestroy_Elements ? &((Mat_Elements *)A->data)->sum : NULL;
}

/* A program may preallocate in place of MatSetUp(). But a DMDA takes any matrix that offers AIJ's preallocation for
   AIJ, so one that has its local sizes, as a DM's does, is set up at once. */
PetscErrorCode MatCreate_Elements(Mat A)
{
  Mat_Elements *data;
  PetscMPIInt   ranks;
  PetscBool     sized = (PetscBool)(A->rmap->n >= 0 && A->cmap->n >= 0);

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  A->data = data;
  *A->ops = (struct _MatOps){.setup            = MatSetUp_Elements,
                             .setoption        = MatSetOption_Elements,
                             .setvalues        = MatSetValues_Elements,
                             .assemblyend      = MatAssemblyEnd_Elements,
                             .zeroentries      = MatZeroEntries_Elements,
                             .zerorows         = MatZeroRows_Elements,
                             .zerorowscolumns  = MatZeroRowsColumns_Elements,
                             .scale            = MatScale_Elements,
                             .duplicate        = MatDuplicate_Elements,
                             .getrow           = MatGetRow_Elements,
                             .getinfo          = MatGetInfo_Elements,
                             .mult             = MatMult_Elements,
                             .multadd          = MatMultAdd_Elements,
                             .multtranspose    = MatMultTranspose_Elements,
                             .multtransposeadd = MatMultTransposeAdd_Elements,
                             .getdiagonal      = OnDemandGetDiagonal,
                             .convert          = MatConvertByAIJ,
                             .createsubmatrix  = OnDemandCreateSubMatrix,
                             .view             = OnDemandView,
                             .destroy          = MatDestroy_Elements};
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATELEMENTS));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, OPEN_ROWS, MatOpenRows_Elements));
  PetscCall(AllOf(PetscObjectComm((PetscObject)A), &sized));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &ranks));
  if (sized) PetscCall(MatSetUp_Elements(A));
  else if (ranks == 1)
    PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatSeqAIJSetPreallocation_C", Preallocate));
  else PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatMPIAIJSetPreallocation_C", PreallocateParallel));
  PetscFunctionReturn(PETSC_SUCCESS);
}
