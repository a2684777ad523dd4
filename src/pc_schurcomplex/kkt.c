/* The KKT matrix of K, V and phi, as a MATNEST that copies nothing and never changes K or V. */
#include "pc_schurcomplex/kkt.h"
#include "support/error.h"
#include "support/scaled.h"
#include "support/shared_nest.h"
#include <petsc/private/petscimpl.h>

PetscErrorCode CheckRegularization(MPI_Comm comm, PetscReal phi)
{
  PetscFunctionBegin;
  CheckAll(comm, phi > 0.0 && !PetscIsInfOrNanReal(phi), PETSC_ERR_ARG_OUTOFRANGE,
           "The regularization phi must be positive and finite, but is %g: the control's cost is phi/2 |u|^2",
           (double)phi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckBlocks(Mat K, Mat V)
{
  PetscInt m, n, M, N, mv, nv, MV, NV;

  PetscFunctionBegin;
  PetscCheck(K && V, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "K or V is NULL: pass both matrices");
  PetscCall(MatGetSize(K, &M, &N));
  PetscCall(MatGetSize(V, &MV, &NV));
  PetscCheck(M == N && MV == M && NV == N, PetscObjectComm((PetscObject)K), PETSC_ERR_ARG_SIZ,
             "The blocks differ in size: K is %" PetscInt_FMT " x %" PetscInt_FMT " and V is %" PetscInt_FMT
             " x %" PetscInt_FMT ". Assemble both, square, on the same unknowns",
             M, N, MV, NV);
  PetscCheck(
      M <= PETSC_MAX_INT / 3, PetscObjectComm((PetscObject)K), PETSC_ERR_SUP,
      "Three fields of %" PetscInt_FMT " unknowns are past the range of PetscInt: use a PETSc with 64-bit indices", M);
  PetscCall(MatGetLocalSize(K, &m, &n));
  PetscCall(MatGetLocalSize(V, &mv, &nv));
  CheckAll(PetscObjectComm((PetscObject)K), m == n && mv == m && nv == n, PETSC_ERR_ARG_SIZ,
           "The blocks differ in local size: K has %" PetscInt_FMT " x %" PetscInt_FMT
           " on a rank where V has %" PetscInt_FMT " x %" PetscInt_FMT ". Give both the same row and column layout",
           m, n, mv, nv);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcCreateKKT(Mat K, Mat V, PetscReal phi, Mat *A)
{
  Mat cost, coupling;

  PetscFunctionBegin;
  PetscCall(CheckBlocks(K, V));
  PetscCall(CheckRegularization(PetscObjectComm((PetscObject)K), phi));
  PetscCall(MatCreateScaled(V, phi, &cost));
  PetscCall(MatCreateScaled(V, -1.0, &coupling));
  PetscCall(MatCreateSharedNest(PetscObjectComm((PetscObject)K), 3, 3,
                                (Mat[]){V, NULL, K, NULL, cost, coupling, K, coupling, NULL}, A));
  PetscCall(MatDestroy(&cost));
  PetscCall(MatDestroy(&coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcKKTSetRegularization(Mat A, PetscReal phi)
{
  PetscInt  rows = 0, columns = 0;
  PetscBool nest;
  Mat       cost = NULL;

  PetscFunctionBegin;
  PetscCall(CheckRegularization(PetscObjectComm((PetscObject)A), phi));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  if (nest) PetscCall(MatNestGetSize(A, &rows, &columns));
  if (rows == 3 && columns == 3) PetscCall(MatNestGetSubMat(A, 1, 1, &cost));
  PetscCheck(cost, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG,
             "The matrix does not come from SchurcCreateKKT(): scale its control block with MatScale() instead");
  PetscCall(MatScaledSetScale(cost, phi));
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
