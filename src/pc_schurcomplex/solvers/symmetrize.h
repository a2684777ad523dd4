/* What symmetry there is in a standard form whose K is the real form of a complex symmetric matrix: [A -D; D A], with
   the real and imaginary parts in any order. The pairs' equations are

       K y - V l / phi = d,      V y + K^T l = f.

   If D = sigma V, as in one harmonic of a periodic problem, then K = A + V G, where G multiplies by i sigma. A takes
   K's place for y - G l and d - G f, and sigma^2 + 1 / phi takes that of 1 / phi.

   For any other D, let S be 1 on the real parts and -1 on the imaginary ones. S K is symmetric, and can take K's place
   for S l and S d. It is far from definite, so only a factorization gains by that. */
#ifndef SCHURC_SYMMETRIZE_H
#define SCHURC_SYMMETRIZE_H

#include "pc_schurcomplex/kkt/form/system.h"
#include "shifted/shifted.h"

/* A zeroed one changes nothing. */
typedef struct {
  Mat       A, G;    /* NULL unless D = sigma V */
  PetscReal sigma;   /* 0 likewise */
  Vec       sign;    /* S; NULL with A and G, or if K is no such real form */
  Vec       work[3]; /* like the state */
} Symmetrizer;

/* Collective. For a system in the standard form. */
PetscErrorCode SymmetrizerCreate(const System *system, Symmetrizer *change);
PetscErrorCode SymmetrizerDestroy(Symmetrizer *change);

/* Collective, and in place: on d + i omega f, and back to y + i omega l. Both do nothing without G. */
PetscErrorCode SymmetrizeLoad(const Symmetrizer *change, const Shifted *shifted, Vec b);
PetscErrorCode RestoreSolution(const Symmetrizer *change, const Shifted *shifted, Vec x);

#endif
