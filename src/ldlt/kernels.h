/* Dense complex symmetric kernels, in versions for several instruction sets. */
#ifndef SCHURC_LDLT_KERNELS_H
#define SCHURC_LDLT_KERNELS_H

#include "compat.h"

#define DENSE_TILE  4  /* complex numbers in a cache line, and columns that a kernel takes at once */
#define DENSE_PANEL 48 /* columns eliminated between updates of the rest */

/* |Re z| + |Im z|, which serves as well as the modulus to compare sizes. */
static inline PetscReal Magnitude(PetscComplex z)
{
  return PetscAbsReal(PetscRealPartComplex(z)) + PetscAbsReal(PetscImaginaryPartComplex(z));
}

/* The lower triangle of a symmetric matrix, by columns. A few entries above the diagonal are used as scratch. */
typedef struct {
  PetscInt      n, stride;
  PetscComplex *entries;
} DenseMatrix;

/* An odd number of cache lines, so that a row's entries fall in different cache sets. */
static inline PetscInt DenseStride(PetscInt n)
{
  return (((n + DENSE_TILE - 1) / DENSE_TILE) | 1) * DENSE_TILE;
}

static inline size_t DenseSize(PetscInt n)
{
  return (size_t)n * (size_t)DenseStride(n);
}

static inline DenseMatrix DenseAt(PetscComplex memory[], PetscInt n)
{
  return (DenseMatrix){n, DenseStride(n), memory};
}

static inline PetscComplex *DenseColumn(DenseMatrix matrix, PetscInt j)
{
  return matrix.entries + (size_t)j * (size_t)matrix.stride;
}

static inline DenseMatrix DenseTrailing(DenseMatrix matrix, PetscInt skipped)
{
  return (DenseMatrix){matrix.n - skipped, matrix.stride, DenseColumn(matrix, skipped) + skipped};
}

/* A trapezoid is the first columns of a factor, packed: column j is 1/D(j), then L(j + 1..n - 1, j). */
static inline size_t TrapezoidSize(PetscInt n, PetscInt columns)
{
  return (size_t)columns * (size_t)(2 * n - columns + 1) / 2;
}

/* A compact matrix is the lower triangle in single precision: square tiles, down each strip of DENSE_TILE columns,
   padded with zeros. A diagonal tile is stored whole and halved. This is its size in floats. */
static inline size_t CompactSize(PetscInt n)
{
  const size_t tiles = ((size_t)n + DENSE_TILE - 1) / DENSE_TILE;

  return tiles * (tiles + 1) * DENSE_TILE * DENSE_TILE;
}

/* A read-only array of complex numbers in double or single precision. Single precision serves only solves with one
   vector, which memory traffic limits; the arithmetic is in double either way. A single-precision array is followed by
   DENSE_TILE finite numbers, which kernels may read. */
typedef struct {
  const void *entries;
  PetscBool   single;
} ComplexArray;

static inline ComplexArray InDouble(const PetscComplex entries[])
{
  return (ComplexArray){.entries = entries};
}

static inline ComplexArray ComplexArrayFrom(ComplexArray array, size_t skipped)
{
  array.entries = (const char *)array.entries + skipped * (array.single ? 2 * sizeof(float) : sizeof(PetscComplex));
  return array;
}

/* The structure of a sparse matrix, in bands of rows that have the same columns, as the unknowns of a node do. The
 * values come band after band, and within one by columns. */
#define TALLEST_BAND 3
typedef struct {
  PetscInt height, row[TALLEST_BAND];
  PetscInt columns; /* how many of SparseBands.column belong to this band */
} Band;

typedef struct {
  PetscInt  band_count, entries;
  Band     *bands;
  PetscInt *column;
} SparseBands;

/* C(i, j) -= sum over p < k of A(i, p) B(j, p), for i < m and j < n. A and C are by columns. */
typedef struct {
  PetscInt            m, n, k;
  const PetscComplex *A, *B;
  PetscComplex       *C;
  PetscInt            a_stride, c_stride;
  PetscInt            b_row_stride, b_column_stride;
} ProductUpdate;

typedef struct {
  const char *name;
  void (*update)(const ProductUpdate *update);
  /* x^H y, the one operation that conjugates. */
  PetscComplex (*inner_product)(PetscInt n, const PetscComplex x[], const PetscComplex y[]);
  void (*clear)(DenseMatrix matrix);
  /* parent(rows[i], rows[j]) += child(i, j), with `rows` ascending. */
  void (*extend_add)(DenseMatrix child, const PetscInt rows[], DenseMatrix parent);
  /* Eliminates the first `pivots` unknowns in place, and packs the first `stored` rows of their factor into the
     trapezoid. False if a pivot is not above its floor. `panel` is scratch of matrix.stride * DENSE_PANEL entries. */
  PetscBool (*eliminate)(DenseMatrix matrix, PetscInt pivots, const PetscReal floors[], PetscComplex panel[],
                         PetscInt stored, PetscComplex trapezoid[]);
  /* On `width` interleaved vectors of n rows: x = L^-1 x, and x = L^-T D^-1 x on the pivots' rows. */
  void (*forward)(PetscInt n, PetscInt pivots, ComplexArray trapezoid, PetscInt width, PetscComplex x[]);
  void (*backward)(PetscInt n, PetscInt pivots, ComplexArray trapezoid, PetscInt width, PetscComplex x[]);
  /* On `width` interleaved vectors, for an m x n matrix by rows: y -= A x, and x -= A^T y. */
  void (*subtract_product)(PetscInt m, PetscInt n, ComplexArray A, PetscInt width, const PetscComplex x[],
                           PetscComplex y[]);
  void (*subtract_transposed)(PetscInt m, PetscInt n, const PetscComplex A[], PetscInt width, const PetscComplex y[],
                              PetscComplex x[]);
  /* Rows of interleaved vectors: to[i] = from[rows[i]], and to[rows[i]] += from[i]. */
  void (*gather)(PetscInt count, const PetscInt rows[], PetscInt width, const PetscComplex from[], PetscComplex to[]);
  void (*scatter_add)(PetscInt count, const PetscInt rows[], PetscInt width, const PetscComplex from[],
                      PetscComplex to[]);
  /* On `width` interleaved vectors, for a sparse matrix: y -= A x, and x -= A^T y. */
  void (*subtract_sparse)(const SparseBands *A, const PetscComplex values[], PetscInt width, const PetscComplex x[],
                          PetscComplex y[]);
  void (*subtract_sparse_transposed)(const SparseBands *A, const PetscComplex values[], PetscInt width,
                                     const PetscComplex y[], PetscComplex x[]);
  void (*round_to_single)(size_t count, const PetscComplex from[], float to[]);
  /* Stores scale * matrix in compact form. */
  void (*compact)(DenseMatrix matrix, PetscReal scale, float compact[]);
  /* y += A x in double precision, for a compact A and vectors padded to whole tiles. */
  void (*compact_multiply)(PetscInt n, const float compact[], const PetscComplex x[], PetscComplex y[]);
} Kernels;

/* The versions that this processor can run, fastest first and ended by NULL; and the first of them. */
const Kernels *const *KernelsAvailable(void);
const Kernels        *KernelsGet(void);

#if defined(__x86_64__)
extern const Kernels kernels_avx512, kernels_avx2;
#endif
extern const Kernels kernels_portable;

/* Kernels.update through BLAS. B's rows or its columns must be contiguous. */
void UpdateByBLAS(const ProductUpdate *update);

#endif
