/* The product that the kernels leave to BLAS. */
#include "dense/blas.h"
#include "ldlt/kernels.h"

extern void ComplexGemm(const char *, const char *, Size, Size, Size, const PetscComplex *, const PetscComplex *, Size,
                        const PetscComplex *, Size, const PetscComplex *, PetscComplex *, Size, size_t, size_t)
    COMPLEX_ROUTINE(gemm, GEMM);

/* The sizes are those of a dense square matrix that is in memory, so they fit a BLAS integer. */
void UpdateByBLAS(const ProductUpdate *u)
{
  const PetscBool    by_columns = (PetscBool)(u->b_row_stride == 1 && u->b_column_stride >= u->n);
  const PetscBLASInt m = (PetscBLASInt)u->m, n = (PetscBLASInt)u->n, k = (PetscBLASInt)u->k;
  const PetscBLASInt lda = (PetscBLASInt)u->a_stride, ldc = (PetscBLASInt)u->c_stride;
  const PetscBLASInt ldb = (PetscBLASInt)(by_columns ? u->b_column_stride : u->b_row_stride);
  const PetscComplex one = 1.0, minus_one = -1.0;

  if (m && n && k)
    ComplexGemm("N", by_columns ? "T" : "N", &m, &n, &k, &minus_one, u->A, &lda, u->B, &ldb, &one, u->C, &ldc, 1, 1);
}
