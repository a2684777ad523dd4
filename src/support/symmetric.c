#include "support/symmetric.h"

#define WORK_COLUMNS 64

/* A complex PETSc declares only the complex LAPACK. The last arguments are the lengths of the strings. */
#if defined(PETSC_BLASLAPACK_UNDERSCORE)
  #define FORTRAN(name) name##_
#else
  #define FORTRAN(name) name
#endif
extern void FORTRAN(dpotrf)(const char *, const PetscBLASInt *, double *, const PetscBLASInt *, PetscBLASInt *, size_t);
extern void FORTRAN(dpotri)(const char *, const PetscBLASInt *, double *, const PetscBLASInt *, PetscBLASInt *, size_t);
extern void FORTRAN(dsygv)(const PetscBLASInt *, const char *, const char *, const PetscBLASInt *, double *,
                           const PetscBLASInt *, double *, const PetscBLASInt *, double *, double *,
                           const PetscBLASInt *, PetscBLASInt *, size_t, size_t);

PetscErrorCode DenseInvertDefinite(PetscInt n, PetscReal A[], PetscBool *definite)
{
  PetscBLASInt size, info;

  PetscFunctionBegin;
  PetscCall(PetscBLASIntCast(n, &size));
  FORTRAN(dpotrf)("L", &size, A, &size, &info, 1);
  if (!info) FORTRAN(dpotri)("L", &size, A, &size, &info, 1);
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
  FORTRAN(dsygv)(&kind, "V", "L", &size, A, &size, B, &size, mu, work, &room, &info, 1, 1);
  PetscCall(PetscFPTrapPop());
  for (*found = 0; !info && *found < n && mu[n - 1 - *found] > least; ++*found)
    PetscCall(PetscArraycpy(B + (size_t)*found * (size_t)n, A + (size_t)(n - 1 - *found) * (size_t)n, n));
  PetscCall(PetscArraycpy(A, B, (size_t)*found * (size_t)n));
  PetscCall(PetscFree2(mu, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
