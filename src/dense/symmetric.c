#include "dense/symmetric.h"
#include "dense/blas.h"

#define WORK_COLUMNS 64 /* of LAPACK's workspace: room for its usual block size */

extern void Potrf(const char *, Size, double *, Size, PetscBLASInt *, size_t) REAL_ROUTINE(potrf, POTRF);
extern void Potri(const char *, Size, double *, Size, PetscBLASInt *, size_t) REAL_ROUTINE(potri, POTRI);
extern void Sygv(Size, const char *, const char *, Size, double *, Size, double *, Size, double *, double *, Size,
                 PetscBLASInt *, size_t, size_t) REAL_ROUTINE(sygv, SYGV);

PetscErrorCode DenseInvertDefinite(PetscInt n, PetscReal A[], PetscBool *definite)
{
  PetscBLASInt size, info;

  PetscFunctionBegin;
  PetscCall(PetscBLASIntCast(n, &size));
  Potrf("L", &size, A, &size, &info, 1);
  if (!info) Potri("L", &size, A, &size, &info, 1);
  *definite = (PetscBool)!info;
  for (size_t j = 0; j < (size_t)n; ++j)
    for (size_t i = 0; i < j; ++i) A[j * (size_t)n + i] = A[i * (size_t)n + j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DenseEigenvectorsAbove(PetscInt n, PetscReal least, PetscReal A[], PetscReal B[], PetscInt *found)
{
  const PetscBLASInt kind = 1;
  PetscBLASInt       size, room, info;
  PetscReal         *mu, *work;

  PetscFunctionBegin;
  PetscCall(PetscBLASIntCast(n, &size));
  PetscCall(PetscBLASIntCast(WORK_COLUMNS * n, &room));
  PetscCall(PetscMalloc2(n, &mu, room, &work));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  Sygv(&kind, "V", "L", &size, A, &size, B, &size, mu, work, &room, &info, 1, 1);
  PetscCall(PetscFPTrapPop());
  for (*found = 0; !info && *found < n && mu[n - 1 - *found] > least; ++*found)
    PetscCall(PetscArraycpy(B + (size_t)*found * (size_t)n, A + (size_t)(n - 1 - *found) * (size_t)n, n));
  PetscCall(PetscArraycpy(A, B, (size_t)*found * (size_t)n));
  PetscCall(PetscFree2(mu, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
