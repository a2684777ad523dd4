/* A change of variables that gives the standard form a symmetric K, where its own K is the real form of a complex
   symmetric matrix: [A -D; D A], with the real and imaginary parts in any order. The pairs' equations are

       K y - V l / phi = d,      V y + K^T l = f.

   Let S be 1 on the real parts and -1 on the imaginary ones. S K is symmetric, and takes K's place for S l and S d.

   If D = sigma V, as in one harmonic of a periodic problem, then K = A + V G, where G multiplies by i sigma. A itself
   then takes K's place, for y - G l and d - G f, and sigma^2 + 1 / phi takes that of 1 / phi. */
#ifndef SCHURC_SYMMETRIZE_H
#define SCHURC_SYMMETRIZE_H

#include "pc_schurcomplex/kkt/form/system.h"
#include "shifted/shifted.h"

/* A zeroed one changes nothing. */
typedef struct {
  Mat       K;       /* the symmetric one */
  Vec       sign;    /* S */
  Mat       G;       /* NULL unless D = sigma V */
  PetscReal sigma;   /* 0 likewise */
  Vec       work[3]; /* like the state */
} Symmetrizer;

/* Collective. For a system in the standard form. It stays zeroed if there is no such change. */
PetscErrorCode SymmetrizerCreate(const System *system, Symmetrizer *change);
PetscErrorCode SymmetrizerDestroy(Symmetrizer *change);

/* Collective, and in place: on d + i omega f, and back to y + i omega l. `shifted` has the symmetric K. */
PetscErrorCode SymmetrizeLoad(const Symmetrizer *change, const Shifted *shifted, Vec b);
PetscErrorCode RestoreSolution(const Symmetrizer *change, const Shifted *shifted, Vec x);

#endif
