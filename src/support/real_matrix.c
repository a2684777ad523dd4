#include "support/real_matrix.h"
#include <petscblaslapack.h>

/* The routines get names of their own, since a real PETSc declares some of them, and with other prototypes. The
   trailing arguments are the lengths of Fortran's strings. */
#define REAL_ROUTINE(name, NAME)                                                                                       \
  __asm__(PetscStringize(__USER_LABEL_PREFIX__) PetscStringize(PETSCBLASREAL(name, NAME)))
typedef const PetscBLASInt *Size;

extern void Gemm(const char *, const char *, Size, Size, Size, const double *, const double *, Size, const double *,
                 Size, const double *, double *, Size, size_t, size_t) REAL_ROUTINE(gemm, GEMM);
extern void Geequb(Size, Size, const double *, Size, double *, double *, double *, double *, double *, PetscBLASInt *)
    REAL_ROUTINE(geequb, GEEQUB);
extern void Getrf(Size, Size, double *, Size, PetscBLASInt *, PetscBLASInt *) REAL_ROUTINE(getrf, GETRF);
extern void Getri(Size, double *, Size, Size, double *, Size, PetscBLASInt *) REAL_ROUTINE(getri, GETRI);
extern void Gees(const char *, const char *, void *, Size, double *, Size, PetscBLASInt *, double *, double *, double *,
                 Size, double *, Size, void *, PetscBLASInt *, size_t, size_t) REAL_ROUTINE(gees, GEES);
extern void Trevc(const char *, const char *, void *, Size, const double *, Size, double *, Size, double *, Size, Size,
                  PetscBLASInt *, double *, PetscBLASInt *, size_t, size_t) REAL_ROUTINE(trevc, TREVC);

/* Every size here is bounded by a rank's rows of K, or by the limit on time steps. */
#define SIZE(n)           (&(PetscBLASInt){(PetscBLASInt)(n)})
#define WORK_FOR_A_COLUMN 128 /* enough for LAPACK's blocked algorithms */

PetscErrorCode RealMatrixCreate(PetscInt rows, PetscInt columns, RealMatrix *A)
{
  PetscFunctionBegin;
  *A = (RealMatrix){.rows = rows, .columns = columns, .stride = PetscMax(rows, 1)};
  PetscCall(PetscCalloc1((size_t)A->stride * (size_t)columns + 1, &A->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatrixDestroy(RealMatrix *A)
{
  return PetscFree(A->value);
}

void RealMatrixCopy(RealMatrix A, RealMatrix B)
{
  for (PetscInt j = 0; A.rows && j < A.columns; ++j)
    memcpy(EntryAt(B, 0, j), EntryAt(A, 0, j), (size_t)A.rows * sizeof(PetscReal));
}

PetscReal RealMatrixNorm(RealMatrix A)
{
  PetscReal sum = 0.0;

  for (PetscInt j = 0; j < A.columns; ++j) {
    const PetscReal *column = EntryAt(A, 0, j);

#pragma omp simd reduction(+ : sum)
    for (PetscInt i = 0; i < A.rows; ++i) sum += column[i] * column[i];
  }
  return PetscSqrtReal(sum);
}

void RealMatrixMultiply(PetscReal alpha, RealMatrix A, RealMatrix B, PetscReal beta, RealMatrix C)
{
  if (!C.rows || !C.columns) return;
  Gemm(A.transposed ? "T" : "N", B.transposed ? "T" : "N", SIZE(C.rows), SIZE(C.columns),
       SIZE(A.transposed ? A.rows : A.columns), &alpha, A.value, SIZE(A.stride), B.value, SIZE(B.stride), &beta,
       C.value, SIZE(C.stride), 1, 1);
}

/* A = diag(rows) A diag(columns). Returns the 1-norm from before, or from after. */
static PetscReal Scale(RealMatrix A, const PetscReal rows[], const PetscReal columns[], PetscBool norm_after)
{
  PetscReal norm = 0.0;

  for (PetscInt j = 0; j < A.columns; ++j) {
    PetscReal *column = EntryAt(A, 0, j), sum = 0.0;

    for (PetscInt i = 0; i < A.rows; ++i) {
      const PetscReal scaled = rows[i] * column[i] * columns[j];

      sum += PetscAbsReal(norm_after ? scaled : column[i]);
      column[i] = scaled;
    }
    norm = PetscIsInfOrNanReal(sum) ? INFINITY : PetscMax(norm, sum);
  }
  return norm;
}

PetscErrorCode RealMatrixInvert(RealMatrix A, PetscReal *condition)
{
  const PetscInt n = A.rows;
  PetscReal     *rows, *columns, *work, unused[3], norm = 0.0;
  PetscBLASInt  *pivots, info;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n, &rows, n, &columns, WORK_FOR_A_COLUMN * n, &work, n, &pivots));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  Geequb(SIZE(n), SIZE(n), A.value, SIZE(A.stride), rows, columns, &unused[0], &unused[1], &unused[2], &info);
  if (!info) norm = Scale(A, rows, columns, PETSC_TRUE);
  if (!info) Getrf(SIZE(n), SIZE(n), A.value, SIZE(A.stride), pivots, &info);
  if (!info) Getri(SIZE(n), A.value, SIZE(A.stride), pivots, work, SIZE(WORK_FOR_A_COLUMN * n), &info);
  *condition = info ? INFINITY : norm * Scale(A, columns, rows, PETSC_FALSE);
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscFree4(rows, columns, work, pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatrixSchur(RealMatrix A, RealMatrix Q, PetscBool *converged)
{
  const PetscInt n = A.rows;
  PetscReal     *real, *imaginary, *work;
  PetscBLASInt   selected, info;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n, &real, n, &imaginary, WORK_FOR_A_COLUMN * n, &work));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  Gees("V", "N", NULL, SIZE(n), A.value, SIZE(A.stride), &selected, real, imaginary, Q.value, SIZE(Q.stride), work,
       SIZE(WORK_FOR_A_COLUMN * n), NULL, &info, 1, 1);
  PetscCall(PetscFPTrapPop());
  *converged = (PetscBool)!info;
  PetscCall(PetscFree3(real, imaginary, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatrixSchurEigenvectors(RealMatrix U, RealMatrix X)
{
  const PetscInt n = U.rows;
  PetscReal     *work;
  PetscBLASInt   found, info;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * n, &work));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  Trevc("R", "A", NULL, SIZE(n), U.value, SIZE(U.stride), NULL, SIZE(1), X.value, SIZE(X.stride), SIZE(n), &found, work,
        &info, 1, 1);
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscFree(work));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's dtrevc refused argument %d", (int)-info);
  PetscFunctionReturn(PETSC_SUCCESS);
}
