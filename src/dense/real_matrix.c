#include "dense/real_matrix.h"
#include "dense/blas.h"

extern void Gemm(const char *, const char *, Size, Size, Size, const double *, const double *, Size, const double *,
                 Size, const double *, double *, Size, size_t, size_t) REAL_ROUTINE(gemm, GEMM);
extern void Geequb(Size, Size, const double *, Size, double *, double *, double *, double *, double *, PetscBLASInt *)
    REAL_ROUTINE(geequb, GEEQUB);
extern void Getrf(Size, Size, double *, Size, PetscBLASInt *, PetscBLASInt *) REAL_ROUTINE(getrf, GETRF);
extern void Getri(Size, double *, Size, Size, double *, Size, PetscBLASInt *) REAL_ROUTINE(getri, GETRI);
extern void Geqp3(Size, Size, double *, Size, PetscBLASInt *, double *, double *, Size, PetscBLASInt *)
    REAL_ROUTINE(geqp3, GEQP3);
extern void Orgqr(Size, Size, Size, double *, Size, const double *, double *, Size, PetscBLASInt *)
    REAL_ROUTINE(orgqr, ORGQR);
extern void Gees(const char *, const char *, void *, Size, double *, Size, PetscBLASInt *, double *, double *, double *,
                 Size, double *, Size, void *, PetscBLASInt *, size_t, size_t) REAL_ROUTINE(gees, GEES);
extern void Trevc(const char *, const char *, void *, Size, const double *, Size, double *, Size, double *, Size, Size,
                  PetscBLASInt *, double *, PetscBLASInt *, size_t, size_t) REAL_ROUTINE(trevc, TREVC);

/* Every size here is bounded by a rank's rows of K, or by the limit on time steps. */
#define SIZE(n)           (&(PetscBLASInt){(PetscBLASInt)(n)})
#define WORK_FOR_A_COLUMN 128    /* enough for LAPACK's blocked algorithms */
#define LEAST_ENTRY       1e-290 /* whose reciprocal is finite */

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

/* Scales that bring the largest entry of each row to 1, and then of each column. Unlike dgeequ's, they allow zeros. */
static void FindScales(RealMatrix A, PetscReal rows[], PetscReal columns[])
{
  for (PetscInt i = 0; i < A.rows; ++i) rows[i] = LEAST_ENTRY;
  for (PetscInt j = 0; j < A.columns; ++j)
    for (PetscInt i = 0; i < A.rows; ++i) rows[i] = PetscMax(rows[i], PetscAbsReal(*EntryAt(A, i, j)));
  for (PetscInt i = 0; i < A.rows; ++i) rows[i] = 1.0 / rows[i];
  for (PetscInt j = 0; j < A.columns; ++j) {
    PetscReal most = LEAST_ENTRY;

    for (PetscInt i = 0; i < A.rows; ++i) most = PetscMax(most, rows[i] * PetscAbsReal(*EntryAt(A, i, j)));
    columns[j] = 1.0 / most;
  }
}

/* By QR with column pivoting, whose diagonal falls and bounds the columns that are left. */
PetscErrorCode RealMatrixLowRank(RealMatrix A, PetscReal tolerance, PetscInt most_rank, RealMatrix *left,
                                 RealMatrix *right)
{
  const PetscInt m = A.rows, n = A.columns, room = WORK_FOR_A_COLUMN * (n + 1);
  PetscInt       rank = 0;
  PetscReal     *rows, *columns, *reflectors, *work;
  PetscBLASInt  *pivots, info;
  RealMatrix     QR;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(m, &rows, n, &columns, n, &reflectors, room, &work, n, &pivots));
  PetscCall(RealMatrixCreate(m, n, &QR));
  RealMatrixCopy(A, QR);
  FindScales(QR, rows, columns);
  (void)Scale(QR, rows, columns, PETSC_TRUE);
  Geqp3(SIZE(m), SIZE(n), QR.value, SIZE(QR.stride), pivots, reflectors, work, SIZE(room), &info);
  while (rank < PetscMin(m, n) && !(fabs(*EntryAt(QR, rank, rank)) <= tolerance * fabs(*QR.value))) ++rank;
  if (!info && rank <= most_rank) {
    PetscCall(RealMatrixCreate(m, rank, left));
    PetscCall(RealMatrixCreate(rank, n, right));
    for (PetscInt j = 0; j < n; ++j)
      for (PetscInt k = 0; k < PetscMin(rank, j + 1); ++k)
        *EntryAt(*right, k, pivots[j] - 1) = *EntryAt(QR, k, j) / columns[pivots[j] - 1];
    Orgqr(SIZE(m), SIZE(rank), SIZE(rank), QR.value, SIZE(QR.stride), reflectors, work, SIZE(room), &info);
    for (PetscInt k = 0; k < rank; ++k)
      for (PetscInt i = 0; i < m; ++i) *EntryAt(*left, i, k) = *EntryAt(QR, i, k) / rows[i];
  }
  PetscCall(RealMatrixDestroy(&QR));
  PetscCall(PetscFree5(rows, columns, reflectors, work, pivots));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's QR factorization refused argument %d", (int)-info);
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
