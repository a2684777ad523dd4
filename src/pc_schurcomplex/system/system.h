/* The user's system, reduced to the standard form

     [ V    0      K^T ] [y]   [f]
     [ 0  phi M  -M P  ] [u] = [g]      with P^T M P = V,
     [ K  -P^T M   0   ] [l]   [d]

   or to [V K^T; K -V/phi] if it has no control. P carries a state to the control's unknowns. The user's block (a, b) is
   row_scale[a] * column_scale[b] times the standard one. Fixed unknowns keep their places in K, V and M, as rows with
   only a diagonal. */
#ifndef SCHURC_SYSTEM_H
#define SCHURC_SYSTEM_H

#include "pc_schurcomplex/system/boundary.h"
#include "support/error.h"

/* Why a matrix is not of the standard form. The cause is empty if it is. */
typedef struct {
  char      cause[SCHURC_MESSAGE_LENGTH];
  PetscBool invalid; /* whether it is no problem of optimal control at all, and so not worth a direct solve */
} Refusal;

/* After a refusal only the fields, the embedding and the refusal itself are filled in. */
typedef struct {
  Fields      fields;
  Roles       roles;
  Boundary    boundary;
  PetscReal   row_scale[ROLES], column_scale[ROLES];
  Mat         K, V, M;       /* M is NULL without a control */
  PetscReal   control_scale; /* the standard form's M is this multiple of the one here */
  Mat         transfer;      /* P^T; NULL for the identity */
  PetscReal   phi;
  PetscBool   symmetric;     /* whether the adjoint equation has K itself */
  const char *approximation; /* why the standard form is not quite the user's matrix; or NULL */
  PetscInt    schur_field;   /* where the operator is the Schur complement on this field of fields.A; else -1 */
  VecScatter  embedding;     /* from a Schur complement's vectors to those of fields.A; else NULL */
  PetscReal   schur_sign;    /* the operator over the Schur complement of fields.A */
  PetscBool   on_trust;      /* whether the operator is a Schur complement only on the user's word */
  PetscBool   other_form;    /* whether the approximation is more than one of phi or of the last digits */
  Refusal     refusal;
} System;

PetscErrorCode SystemDestroy(System *system);

/* Releases all but the fields and the refusal. */
PetscErrorCode SystemClearBlocks(System *system);

static inline PetscBool SystemHasControl(const System *system)
{
  return (PetscBool)(system->roles.column[CONTROL] >= 0);
}

#endif
