#include "feaij/packing.h"

#define ROUNDING    1e-14 /* of an entry, or of the smaller diagonal entry in its row and column */
#define MOST_COPIES 3     /* of one component's matrix in an element's: a vector has up to three */
#define COPIES      3U    /* the bits of a Packing that count them */
#define TWO_VALUES  4U    /* the bit that says that one number fills the diagonal, and another the rest */

static PetscBool IsSymmetric(size_t n, const PetscScalar A[])
{
  for (size_t i = 1; i < n; ++i)
    for (size_t j = 0; j < i; ++j) {
      const PetscScalar difference = A[i * n + j] - A[j * n + i];
      PetscReal         diagonal;

      if (difference == 0.0) continue;
      diagonal = PetscMin(PetscAbsScalar(A[i * n + i]), PetscAbsScalar(A[j * n + j]));
      if (!(PetscAbsScalar(difference) <= ROUNDING * PetscMax(PetscAbsScalar(A[i * n + j]), diagonal)))
        return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

static PetscBool IsCopies(size_t n, size_t copies, const PetscScalar A[])
{
  for (size_t node = 0; node < n; node += copies)
    for (size_t other = 0; other <= node; other += copies) {
      const PetscScalar *block = A + node * n + other;

      for (size_t a = 0; a < copies; ++a)
        for (size_t b = 0; b < copies; ++b)
          if (block[a * n + b] != (a == b ? block[0] : 0.0)) return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

/* Whether the entries that stand for the nodes have one value on the diagonal, and one off it. */
static PetscBool HasTwoValues(size_t n, size_t copies, const PetscScalar A[])
{
  for (size_t i = copies; i < n; i += copies)
    for (size_t j = 0; j <= i; j += copies) {
      const PetscScalar value = i == j ? A[0] : A[copies * n];

      if (!(PetscAbsScalar(A[i * n + j] - value) <= ROUNDING * PetscAbsScalar(value))) return PETSC_FALSE;
    }
  return (PetscBool)(n > copies);
}

Packing PackingChoose(PetscInt size, const PetscScalar matrix[])
{
  Packing copies = MOST_COPIES;

  if (!IsSymmetric((size_t)size, matrix)) return 0;
  while (copies > 1 && !(size % copies == 0 && IsCopies((size_t)size, copies, matrix))) --copies;
  return (Packing)(copies | (HasTwoValues((size_t)size, copies, matrix) ? TWO_VALUES : 0U));
}

size_t PackedSize(Packing packing, PetscInt size)
{
  const size_t n = (size_t)size / PetscMax(packing & COPIES, 1U);

  return packing & TWO_VALUES ? 2 : packing ? n * (n + 1) / 2 : n * n;
}

void Pack(Packing packing, PetscInt size, const PetscScalar matrix[], PetscScalar packed[])
{
  const size_t n = (size_t)size, copies = packing & COPIES, count = PackedSize(packing, size);

  if (!packing) memcpy(packed, matrix, count * sizeof(*packed));
  for (size_t i = 0, k = 0; packing && k < count; i += copies)
    for (size_t j = 0; j <= i && k < count; j += copies) packed[k++] = matrix[i * n + j];
}

void Unpack(Packing packing, PetscInt size, const PetscScalar packed[], PetscScalar matrix[])
{
  const size_t n = (size_t)size, copies = packing & COPIES;

  if (!packing) memcpy(matrix, packed, n * n * sizeof(*matrix));
  if (copies > 1) memset(matrix, 0, n * n * sizeof(*matrix));
  for (size_t i = 0, k = 0; packing && i < n; i += copies)
    for (size_t j = 0; j <= i; j += copies, ++k) {
      const PetscScalar value = packed[packing & TWO_VALUES ? (size_t)(i != j) : k];

      for (size_t c = 0; c < copies; ++c) matrix[(i + c) * n + j + c] = matrix[(j + c) * n + i + c] = value;
    }
}
