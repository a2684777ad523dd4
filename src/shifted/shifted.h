/* The operator Z = K + sigma V, for any complex sigma = alpha + i omega, as a PETSc matrix.

   Where PETSc's scalars cannot hold Z's vectors, these are stored as pairs: each real part followed by its imaginary
   part. A nonsymmetric K with omega != 0 takes pairs in a complex build too, because it acts on the imaginary parts
   transposed: [K + alpha V, -omega V; omega V, K^T + alpha V].

   The general control problem has two matrices where this one has V: [K, -C / omega; omega V, K^T]. There omega only
   balances the two equations. */
#ifndef SCHURC_SHIFTED_H
#define SCHURC_SHIFTED_H

#include "shifted/kronecker.h"

typedef struct {
  Mat          K, V;      /* AIJ, or with rows on demand if `same_K`; V is NULL in a plain matrix */
  Mat          C;         /* AIJ; NULL but for the general problem */
  Mat          source[2]; /* K and V as given, which may know their subdomains */
  PetscComplex sigma;
  PetscBool    same_K;                 /* whether the imaginary parts get K itself, and not its transpose */
  PetscBool    pairs;                  /* whether a vector stores each real part beside its imaginary part */
  Vec          sign;                   /* see MatShiftedSetSigns(); or NULL */
  PetscBool    probed, K_is_symmetric; /* see MatShiftedProbeSymmetry() */

  /* For products, and made on first use. */
  Vec        work[2];
  ColumnHalo columns[3]; /* of K, V and C */
} Shifted;

/* Collective. V is symmetric, and may be NULL if sigma is 0. `same_K` says that K acts on both parts alike, as a
   symmetric one does. Whether the vectors are pairs is decided here, for the life of the matrix. */
PetscErrorCode MatCreateShifted(Mat K, Mat V, PetscComplex sigma, PetscBool same_K, Mat *Z);

/* Collective. The general problem's matrix. V and C are symmetric, and may be singular. */
PetscErrorCode MatCreateGeneralPairs(Mat K, Mat V, Mat C, PetscReal omega, Mat *Z);

/* Collective. A sigma that needs pairs is an error, which changes nothing, if the matrix was created without them. */
PetscErrorCode MatShiftedSetShift(Mat Z, PetscComplex sigma);

/* Notes a diagonal S of 1 and -1 that commutes with V and makes S K symmetric; or NULL. The pairs of a nonsymmetric K
   are then the complex symmetric S K + sigma V, with S on the real part of the load and the imaginary part of x. */
PetscErrorCode MatShiftedSetSigns(Mat Z, Vec sign);

/* The data of a matrix from MatCreateShifted(), borrowed; NULL for any other kind of matrix. */
PetscErrorCode MatGetShifted(Mat Z, const Shifted **shifted);

/* Collective. Whether K itself is symmetric, which is found once. */
PetscErrorCode MatShiftedProbeSymmetry(Mat Z, PetscBool *symmetric);

/* Collective. Makes K and V AIJ, for a solver that needs all their entries at once. */
PetscErrorCode MatShiftedStoreRows(Mat Z);

/* Collective. A new reference to A if it is a shifted matrix, else A + 0 V. The second stores its rows too. */
PetscErrorCode MatGetAsShiftedWithRows(Mat A, Mat *Z);
PetscErrorCode MatGetAsShifted(Mat A, Mat *Z);

/* The norm of diag(Z) x: the size of the terms in Z x, and so of its rounding errors. */
PetscErrorCode ShiftedProductSize(const Shifted *shifted, Vec x, PetscReal *size);

/* Z as AIJ, once its rows are stored. */
PetscErrorCode ShiftedAssemble(const Shifted *shifted, Mat *assembled);

/* K + (alpha + |omega|) V likewise, with K's block size and near-null space. */
PetscErrorCode ShiftedAssembleReal(const Shifted *shifted, Mat *H);

/* Convert between a vector z of Z and two real-valued vectors of K. Joining sets z = re + i scale im; splitting sets re
   = Re z and im = scale Im z. A NULL part is taken as zero, or is not computed. */
PetscErrorCode ShiftedJoin(const Shifted *shifted, Vec re, PetscReal scale, Vec im, Vec z);
PetscErrorCode ShiftedSplit(const Shifted *shifted, Vec z, Vec re, PetscReal scale, Vec im);

/* Convert between a vector z of Z and an array of the rank's complex unknowns: values = z, and z += values. */
PetscErrorCode ShiftedRead(const Shifted *shifted, Vec z, PetscComplex values[]);
PetscErrorCode ShiftedAdd(const Shifted *shifted, const PetscComplex values[], Vec z);

/* Exchanges the two parts of each of the rank's unknowns, which on both sides of Z makes Z^T; but a Z that acts on
   complex scalars is symmetric, and they stay. Z must have a symmetric K, or K^T for the imaginary parts. */
void ShiftedMirror(const Shifted *shifted, size_t count, PetscComplex values[]);

/* Unknown i, in the array of such a vector. */
static inline PetscComplex ShiftedGet(const Shifted *shifted, const PetscScalar values[], PetscInt i)
{
  return shifted->pairs
             ? __builtin_complex(PetscRealPart(values[2 * (size_t)i]), PetscRealPart(values[2 * (size_t)i + 1]))
             : (PetscComplex)values[i];
}

static inline void ShiftedSet(const Shifted *shifted, PetscScalar values[], PetscInt i, PetscComplex z)
{
  if (shifted->pairs) {
    values[2 * (size_t)i]     = PetscRealPartComplex(z);
    values[2 * (size_t)i + 1] = PetscImaginaryPartComplex(z);
  } else values[i] = (PetscScalar)z;
}

#endif
