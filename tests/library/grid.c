#include "grid.h"

PetscErrorCode GridCreate(PetscInt cells, PetscInt fields, MatType type, DM *da)
{
  PetscFunctionBegin;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, cells + 1, cells + 1,
                         PETSC_DECIDE, PETSC_DECIDE, fields, 1, NULL, NULL, da));
  PetscCall(DMSetMatType(*da, type));
  PetscCall(DMSetUp(*da));
  PetscCall(DMDASetElementType(*da, DMDA_ELEMENT_Q1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FixBoundary(DM da, Mat A)
{
  DMDALocalInfo info;
  PetscInt      count = 0, row, *rows;

  PetscFunctionBegin;
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(MatGetOwnershipRange(A, &row, NULL));
  PetscCall(PetscMalloc1(info.xm * info.ym * info.dof, &rows));
  for (PetscInt j = info.ys; j < info.ys + info.ym; ++j)
    for (PetscInt i = info.xs; i < info.xs + info.xm; ++i)
      for (PetscInt c = 0; c < info.dof; ++c, ++row)
        if (i == 0 || j == 0 || i == info.mx - 1 || j == info.my - 1) rows[count++] = row;
  PetscCall(MatZeroRowsColumns(A, count, rows, 1.0, NULL, NULL));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridAssemble(DM da, const PetscReal stiffness[], const PetscReal mass[], Mat A)
{
  static const PetscReal K[4] = {4, -1, -2, -1},
                         V[4] = {4, 2, 1, 2}; /* by how far apart two corners are, going round */
  const PetscInt *corners;
  DMDALocalInfo   info;
  PetscInt        count, per_cell, n, rows[12];
  PetscScalar     values[12 * 12];

  PetscFunctionBegin;
  PetscCall(DMDAGetLocalInfo(da, &info));
  n = 4 * info.dof;
  for (PetscInt i = 0; i < n; ++i)
    for (PetscInt j = 0; j < n; ++j) {
      const PetscInt apart = (i / info.dof - j / info.dof + 4) % 4, block = i % info.dof * info.dof + j % info.dof;

      values[i * n + j] =
          stiffness[block] * K[apart] / 6 + mass[block] * V[apart] / (36 * PetscSqr((PetscReal)info.mx - 1));
    }
  PetscCall(MatZeroEntries(A));
  PetscCall(DMDAGetElements(da, &count, &per_cell, &corners));
  for (PetscInt e = 0; e < count; ++e) {
    for (PetscInt i = 0; i < n; ++i) rows[i] = corners[4 * e + i / info.dof] * info.dof + i % info.dof;
    PetscCall(MatSetValuesLocal(A, n, rows, n, rows, values, ADD_VALUES));
  }
  PetscCall(DMDARestoreElements(da, &count, &per_cell, &corners));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(FixBoundary(da, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridCreateBlocks(PetscInt cells, MatType type, Mat *K, Mat *V)
{
  const PetscReal zero = 0.0, one = 1.0;
  DM              da;

  PetscFunctionBegin;
  PetscCall(GridCreate(cells, 1, type, &da));
  PetscCall(DMCreateMatrix(da, K));
  PetscCall(MatDuplicate(*K, MAT_DO_NOT_COPY_VALUES, V));
  PetscCall(GridAssemble(da, &one, &zero, *K));
  PetscCall(GridAssemble(da, &zero, &one, *V));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}
