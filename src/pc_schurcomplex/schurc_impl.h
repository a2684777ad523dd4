/* PCSCHURC: the inverse of a KKT matrix of distributed optimal control, or of its Schur complement

     S = K V^-1 K + V / phi = conj(Z) V^-1 Z,    Z = K + i omega V,    omega = 1 / sqrt(phi).

   Y. Choi, C. Farhat, W. Murray and M. Saunders, "A practical factorization of a Schur complement for PDE-constrained
   Distributed Optimal Control". */
#ifndef SCHURC_IMPL_H
#define SCHURC_IMPL_H

#include "pc_schurcomplex/methods/method.h"
#include "pc_schurcomplex/recognize/recognize.h"

typedef struct {
  PCSchurcMethod    method;
  PCSchurcSchurType schur;
  PCSchurcSolver    solver;
  SystemHints       hints;
  char             *split_names[MOST_FIELDS];
  PetscBool         splits_are_old; /* given before the last PCReset(), so that new ones replace them */

  Method    method_in_use;
  uint64_t  fingerprint; /* of the matrices and the factor solver's types at the last set-up */
  PetscBool ready;       /* whether a set-up has succeeded since the last change of setting */
} PC_Schurc;

PetscErrorCode PCCreate_Schurc(PC pc);
PetscErrorCode PCSetFromOptions_Schurc(PC pc, OptionItems PetscOptionsObject);
PetscErrorCode PCView_Schurc(PC pc, PetscViewer viewer);

/* Gives the PC the methods that the public setters dispatch to, or takes them away. */
PetscErrorCode SchurcComposeSetters(PC pc, PetscBool present);

/* Forgets what PCFieldSplitSetIS() gave. */
PetscErrorCode SchurcClearSplits(PC_Schurc *schurc);

/* Why the PC is not the operator's inverse; or NULL. */
const char *SchurcShortfall(const PC_Schurc *schurc);

#endif
