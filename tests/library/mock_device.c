#include "mock_device.h"
#include <petsc/private/matimpl.h>
#include <petsc/private/vecimpl.h>

/* PETSc's own operations, for a sequential object and for a parallel one. */
static struct _VecOps host_vec[2];
static struct _MatOps host_mat[2];

static int IsParallel(void *object)
{
  return !strncmp(((PetscObject)object)->type_name, "mpi", 3);
}

static PetscErrorCode ExpectMocks(Vec x, Vec y, Vec z)
{
  const Vec vectors[3] = {x, y, z};

  PetscFunctionBegin;
  for (int v = 0; v < 3; ++v)
    Expect(strstr(((PetscObject)vectors[v])->type_name, VECMOCK), "The device was given a vector of type %s",
           ((PetscObject)vectors[v])->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The body of an operation that checks three vectors and then does what the host would. */
#define OnDevice(x, y, z, call)                                                                                        \
  PetscFunctionBegin;                                                                                                  \
  PetscCall(ExpectMocks(x, y, z));                                                                                     \
  PetscCall(call);                                                                                                     \
  PetscFunctionReturn(PETSC_SUCCESS)

static PetscErrorCode AXPY(Vec y, PetscScalar a, Vec x)
{
  OnDevice(x, y, y, host_vec[IsParallel(y)].axpy(y, a, x));
}

static PetscErrorCode PointwiseMult(Vec z, Vec x, Vec y)
{
  OnDevice(x, y, z, host_vec[IsParallel(z)].pointwisemult(z, x, y));
}

static PetscErrorCode Duplicate(Vec x, Vec *copy)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(PetscObjectComm((PetscObject)x), copy));
  PetscCall(VecSetLayout(*copy, x->map));
  PetscCall(VecSetType(*copy, VECMOCK));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DuplicateMany(Vec x, PetscInt count, Vec *copies[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, copies));
  for (PetscInt c = 0; c < count; ++c) PetscCall(Duplicate(x, *copies + c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VecCreate_Mock(Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecSetType(x, VECSTANDARD));
  host_vec[IsParallel(x)] = *x->ops;
  x->ops->axpy            = AXPY;
  x->ops->pointwisemult   = PointwiseMult;
  x->ops->duplicate       = Duplicate;
  x->ops->duplicatevecs   = DuplicateMany;
  PetscCall(PetscObjectChangeTypeName((PetscObject)x, IsParallel(x) ? "mpi" VECMOCK : "seq" VECMOCK));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat A, Vec x, Vec y)
{
  OnDevice(x, y, y, host_mat[IsParallel(A)].mult(A, x, y));
}

static PetscErrorCode MultTranspose(Mat A, Vec x, Vec y)
{
  OnDevice(x, y, y, host_mat[IsParallel(A)].multtranspose(A, x, y));
}

static PetscErrorCode MultAdd(Mat A, Vec x, Vec y, Vec z)
{
  OnDevice(x, y, z, host_mat[IsParallel(A)].multadd(A, x, y, z));
}

static PetscErrorCode MultTransposeAdd(Mat A, Vec x, Vec y, Vec z)
{
  OnDevice(x, y, z, host_mat[IsParallel(A)].multtransposeadd(A, x, y, z));
}

static PetscErrorCode GetDiagonal(Mat A, Vec x)
{
  OnDevice(x, x, x, host_mat[IsParallel(A)].getdiagonal(A, x));
}

PetscErrorCode MatMoveToMockDevice(Mat A)
{
  PetscFunctionBegin;
  host_mat[IsParallel(A)]  = *A->ops;
  A->ops->mult             = Mult;
  A->ops->multtranspose    = MultTranspose;
  A->ops->multadd          = MultAdd;
  A->ops->multtransposeadd = MultTransposeAdd;
  A->ops->getdiagonal      = GetDiagonal;
  PetscCall(MatSetVecType(A, VECMOCK));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, IsParallel(A) ? "mpiaijmock" : MATSEQAIJMOCK));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConvertInPlace(Mat A, PETSC_UNUSED MatType type, PETSC_UNUSED MatReuse reuse,
                                     PETSC_UNUSED Mat *result)
{
  return MatMoveToMockDevice(A);
}

PetscErrorCode MockDeviceRegister(void)
{
  const VecType names[] = {VECMOCK, "seq" VECMOCK, "mpi" VECMOCK};

  PetscFunctionBegin;
  for (int n = 0; n < 3; ++n) PetscCall(VecRegister(names[n], VecCreate_Mock));
  PetscCall(MatSeqAIJRegister(MATSEQAIJMOCK, ConvertInPlace));
  PetscFunctionReturn(PETSC_SUCCESS);
}
