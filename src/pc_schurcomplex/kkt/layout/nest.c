#include "pc_schurcomplex/kkt/layout/nest.h"
#include "sys/error.h"
#include "sys/memory.h"

/* 0 for a matrix that is absent or no nest. */
static PetscErrorCode CountBlockRows(Mat A, PetscInt *rows)
{
  PetscBool nest;

  PetscFunctionBegin;
  *rows = 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  if (nest) PetscCall(MatNestGetSize(A, rows, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `is` lists rows or columns of a nest, whose own are `range`, and are `outer` in the outermost matrix unless that is
   NULL. Gives them in that matrix's numbers, and clears `local` if one is another rank's. */
static PetscErrorCode MapOutward(IS is, PetscLayout range, IS outer, IS *mapped, PetscBool *local)
{
  const PetscInt *places, *numbers;
  PetscInt        n, least, most, *rows;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(is, &n));
  PetscCall(ISGetMinMax(is, &least, &most));
  if (n && (least < range->rstart || most >= range->rend)) *local = PETSC_FALSE;
  PetscCall(AllOf(range->comm, local));
  if (!outer || !*local) {
    PetscCall(PetscObjectReference((PetscObject)is));
    *mapped = is;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(n, &rows));
  PetscCall(ISGetIndices(is, &places));
  PetscCall(ISGetIndices(outer, &numbers));
  for (PetscInt k = 0; k < n; ++k) rows[k] = numbers[places[k] - range->rstart];
  PetscCall(ISRestoreIndices(outer, &numbers));
  PetscCall(ISRestoreIndices(is, &places));
  PetscCall(ISCreateGeneral(range->comm, n, rows, PETSC_OWN_POINTER, mapped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLeaves(Leaf parent, Leaves *leaves, PetscBool *local)
{
  PetscLayout ranges[2];
  PetscInt    rows, columns;
  IS         *row_is, *column_is;
  Mat       **blocks;

  PetscFunctionBegin;
  PetscCall(CountBlockRows(parent.matrix, &rows));
  if (!rows) {
    PetscCall(PetscObjectReference((PetscObject)parent.rows));
    PetscCall(PetscObjectReference((PetscObject)parent.columns));
    PetscCall(GrowArray(leaves->count + 1, &leaves->capacity, &leaves->leaf));
    leaves->leaf[leaves->count++] = parent;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetLayouts(parent.matrix, &ranges[0], &ranges[1]));
  PetscCall(MatNestGetSubMats(parent.matrix, NULL, &columns, &blocks));
  PetscCall(PetscMalloc2(rows, &row_is, columns, &column_is));
  PetscCall(MatNestGetISs(parent.matrix, row_is, column_is));
  for (PetscInt i = 0; i < rows; ++i)
    for (PetscInt j = 0; j < columns && *local; ++j) {
      Leaf child = {.matrix = blocks[i][j]};

      if (!child.matrix) continue;
      PetscCall(MapOutward(row_is[i], ranges[0], parent.rows, &child.rows, local));
      PetscCall(MapOutward(column_is[j], ranges[1], parent.columns, &child.columns, local));
      PetscCall(AddLeaves(child, leaves, local));
      PetscCall(ISDestroy(&child.rows));
      PetscCall(ISDestroy(&child.columns));
    }
  PetscCall(PetscFree2(row_is, column_is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LeavesCreate(const Layout *layout, Mat A, Leaves *leaves)
{
  const Leaf whole = {A, NULL, NULL, -1, -1};
  PetscBool  local = PETSC_TRUE;

  PetscFunctionBegin;
  *leaves = (Leaves){0};
  PetscCall(AddLeaves(whole, leaves, &local));
  if (!local) {
    PetscCall(LeavesDestroy(leaves));
    PetscCall(GrowArray(1, &leaves->capacity, &leaves->leaf));
    leaves->leaf[leaves->count++] = whole;
  }
  for (Leaf *leaf = leaves->leaf; leaf < leaves->leaf + leaves->count && leaf->rows; ++leaf) {
    PetscCall(LayoutFindField(layout, leaf->rows, &leaf->row_field));
    PetscCall(LayoutFindField(layout, leaf->columns, &leaf->column_field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LeavesDestroy(Leaves *leaves)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l < leaves->count; ++l) {
    PetscCall(ISDestroy(&leaves->leaf[l].rows));
    PetscCall(ISDestroy(&leaves->leaf[l].columns));
  }
  PetscCall(PetscFree(leaves->leaf));
  *leaves = (Leaves){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each block row is divided as the nest in it with the most block rows is. */
static PetscErrorCode AppendRows(Mat A, IS outer, PetscBool innermost, Split *split, PetscBool *local)
{
  PetscLayout range;
  PetscInt    rows, columns;
  Mat       **blocks;
  IS         *is;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &range, NULL));
  PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  PetscCall(PetscMalloc1(rows, &is));
  PetscCall(MatNestGetISs(A, is, NULL));
  for (PetscInt i = 0; i < rows; ++i) {
    PetscInt most  = 0, inner_rows;
    Mat      inner = NULL;
    IS       mapped;

    for (PetscInt j = 0; j < columns && innermost; ++j) {
      PetscCall(CountBlockRows(blocks[i][j], &inner_rows));
      if (inner_rows > most) inner = blocks[i][j];
      most = PetscMax(most, inner_rows);
    }
    PetscCall(MapOutward(is[i], range, outer, &mapped, local));
    PetscCall(inner ? AppendRows(inner, mapped, PETSC_TRUE, split, local) : SplitAppend(split, mapped));
    if (inner) PetscCall(ISDestroy(&mapped));
  }
  PetscCall(PetscFree(is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitAppendBlockRows(Mat A, PetscBool innermost, Split *split)
{
  PetscBool local = PETSC_TRUE;
  PetscInt  rows;

  PetscFunctionBegin;
  PetscCall(CountBlockRows(A, &rows));
  if (rows) PetscCall(AppendRows(A, NULL, innermost, split, &local));
  if (innermost && !local) PetscCall(SplitDestroy(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}
