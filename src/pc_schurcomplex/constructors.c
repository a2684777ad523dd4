/* KKT matrices as MATNESTs that copy nothing and never change the matrices they are made of. */
#include "pc_schurcomplex/constructors.h"
#include "mat/any_vector.h"
#include "mat/scaled.h"
#include "mat/shared_nest.h"
#include "sys/error.h"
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
  Mat cost, coupling, adjoint = NULL;

  PetscFunctionBegin;
  PetscCall(CheckBlocks(K, V));
  PetscCall(CheckRegularization(PetscObjectComm((PetscObject)K), phi));
  PetscCall(MatCreateScaled(V, phi, &cost));
  PetscCall(MatCreateScaled(V, -1.0, &coupling));
  if (PetscDefined(USE_COMPLEX)) PetscCall(MatCreateConjugate(K, 1.0, &adjoint));
  PetscCall(MatCreateSharedNest(PetscObjectComm((PetscObject)K), 3, 3,
                                (Mat[]){V, NULL, adjoint ? adjoint : K, NULL, cost, coupling, K, coupling, NULL}, A));
  PetscCall(MatDestroy(&adjoint));
  PetscCall(MatDestroy(&cost));
  PetscCall(MatDestroy(&coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSameRanks(Mat first, Mat block, const char name[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)first);
  PetscMPIInt    relation;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_compare(comm, PetscObjectComm((PetscObject)block), &relation));
  PetscCheck(relation == MPI_IDENT || relation == MPI_CONGRUENT, comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "%s is on another communicator than K: create all the blocks on one", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks that the block's rows are those of the square matrix `by_rows`, and its columns those of `by_columns`. */
static PetscErrorCode CheckFits(Mat block, const char name[], Mat by_rows, Mat by_columns, const char shape[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)by_rows);
  PetscInt       size[2], local[2], wanted[2];

  PetscFunctionBegin;
  if (!block) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckSameRanks(by_rows, block, name));
  PetscCall(MatGetSize(block, &size[0], &size[1]));
  PetscCall(MatGetSize(by_rows, &wanted[0], NULL));
  PetscCall(MatGetSize(by_columns, &wanted[1], NULL));
  PetscCall(MatGetLocalSize(block, &local[0], &local[1]));
  CheckAll(comm, PetscMin(PetscMin(size[0], size[1]), PetscMin(local[0], local[1])) >= 0, PETSC_ERR_ARG_WRONGSTATE,
           "%s has no layout yet: preallocate it, or call MatSetUp() on it", name);
  PetscCheck(size[0] == wanted[0] && size[1] == wanted[1], comm, PETSC_ERR_ARG_SIZ,
             "%s is %" PetscInt_FMT " x %" PetscInt_FMT ": make it %" PetscInt_FMT " x %" PetscInt_FMT ", %s", name,
             size[0], size[1], wanted[0], wanted[1], shape);
  PetscCall(MatGetLocalSize(by_rows, &wanted[0], NULL));
  PetscCall(MatGetLocalSize(by_columns, &wanted[1], NULL));
  CheckAll(comm, local[0] == wanted[0] && local[1] == wanted[1], PETSC_ERR_ARG_SIZ,
           "%s has the local size %" PetscInt_FMT " x %" PetscInt_FMT " on a rank: give MatSetSizes() %" PetscInt_FMT
           " x %" PetscInt_FMT " there, %s",
           name, local[0], local[1], wanted[0], wanted[1], shape);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckGeneralBlocks(Mat Q, Mat R, Mat K, Mat B, Mat N, Mat D)
{
  PetscInt n, m;

  PetscFunctionBegin;
  PetscCheck(Q && R && K && B, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL,
             "Q, R, K or B is NULL: pass all four matrices; only N and D may be left out");
  PetscCall(CheckFits(K, "K", K, K, "which is square"));
  PetscCall(CheckFits(Q, "Q", K, K, "as K is"));
  PetscCall(CheckSameRanks(K, R, "R"));
  PetscCall(CheckFits(R, "R", R, R, "which is square"));
  PetscCall(CheckFits(B, "B", K, R, "to have K's rows and R's columns"));
  PetscCall(CheckFits(N, "N", R, K, "to have R's rows and K's columns"));
  PetscCall(CheckFits(D, "D", K, K, "as K is"));
  PetscCall(MatGetSize(K, &n, NULL));
  PetscCall(MatGetSize(R, &m, NULL));
  PetscCheck(n <= (PETSC_MAX_INT - m) / 2, PetscObjectComm((PetscObject)K), PETSC_ERR_SUP,
             "The three fields together are past the range of PetscInt: use a PETSc with 64-bit indices");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A view of scale * base, or of its conjugate transpose; NULL if base is. */
static PetscErrorCode CreateView(Mat base, PetscBool transpose, PetscScalar scale, Mat *view)
{
  PetscBool by_rows    = PETSC_FALSE;
  Mat       transposed = NULL, alias = NULL;

  PetscFunctionBegin;
  *view = NULL;
  if (!base) PetscFunctionReturn(PETSC_SUCCESS);
  if (transpose) PetscCall(MatTransposesBySELL(base, &by_rows));
  if (by_rows) PetscCall(MatCreateAlias(base, &alias));
  if (transpose) PetscCall(MatCreateTranspose(alias ? alias : base, &transposed));
  PetscCall(MatDestroy(&alias));
  PetscCall(transpose ? MatCreateConjugate(transposed, scale, view) : MatCreateScaled(base, scale, view));
  PetscCall(MatDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcCreateGeneralKKT(Mat Q, Mat R, Mat K, Mat B, Mat N, Mat D, Mat *A)
{
  Mat blocks[9] = {[0] = Q, [3] = N, [6] = K};

  PetscFunctionBegin;
  PetscCall(CheckGeneralBlocks(Q, R, K, B, N, D));
  PetscCall(CreateView(N, PETSC_TRUE, 1.0, &blocks[1]));
  PetscCall(CreateView(K, PETSC_TRUE, 1.0, &blocks[2]));
  PetscCall(CreateView(R, PETSC_FALSE, 1.0, &blocks[4]));
  PetscCall(CreateView(B, PETSC_TRUE, -1.0, &blocks[5]));
  PetscCall(CreateView(B, PETSC_FALSE, -1.0, &blocks[7]));
  PetscCall(CreateView(D, PETSC_FALSE, -1.0, &blocks[8]));
  PetscCall(MatCreateSharedNest(PetscObjectComm((PetscObject)K), 3, 3, blocks, A));
  for (int k = 0; k < 9; ++k)
    if (k % 3) PetscCall(MatDestroy(&blocks[k]));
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
