/* The user's system, reduced to the standard form

     [ V    0      K^T ] [y]   [f]
     [ 0  phi M  -M P  ] [u] = [g]      with P^T M P = V,
     [ K  -P^T M   0   ] [l]   [d]

   or to [V K^T; K -V/phi] if it has no control. P carries a state to the control's unknowns. The user's block (a, b) is
   row_scale[a] * column_scale[b] times the standard one. Fixed unknowns keep their places in K, V and M, as rows with
   only a diagonal.

   Any other problem of optimal control has the general form, scaled in the same way:

     [ Q   N^T   K^T ]      Q and D semidefinite, or nearly so;
     [ N    R   -B^T ]      R = control_scale M positive definite;
     [ K   -B    -D  ]      and a block above the diagonal need only be near that transpose.

   A problem in time has the form of time_form.h, with K and V over space alone. */
#ifndef SCHURC_SYSTEM_H
#define SCHURC_SYSTEM_H

#include "pc_schurcomplex/kkt/blocks/blocks.h"
#include "pc_schurcomplex/kkt/form/time_form.h"
#include "sys/error.h"

/* Why a matrix is of neither form. The cause is empty if it is of one. */
typedef struct {
  char      cause[SCHURC_MESSAGE_LENGTH];
  PetscBool invalid; /* whether it is no problem of optimal control at all, and so not worth a direct solve */
} Refusal;

typedef struct {
  Mat       block[ROLES][ROLES];    /* AIJ; NULL if it is zero or mirrored, and in R's place */
  PetscBool mirrored[ROLES][ROLES]; /* whether it is the transpose of the opposite block, for one above the diagonal */
  PetscBool all_symmetric;          /* whether the 3x3 matrix is symmetric */
  PetscBool diagonal_cost;          /* whether R is diagonal */
  PetscReal response;               /* R^-1 B^T is this multiple of P, and N is zero; or 0 */
} GeneralForm;

/* After a refusal only the layout, the embedding and the refusal itself are filled in. */
typedef struct {
  Mat       complex_A; /* the matrix, if it is complex; all else here is then of its real form, as in mat/real_form.h */
  Layout    layout;
  Blocks    blocks;
  PetscBool blocks_are_operator; /* whether the table is layout.A, to rounding, on the free unknowns */
  Roles     roles;
  Boundary  boundary;
  PetscReal row_scale[ROLES], column_scale[ROLES];
  Mat       K, V, M;          /* M is NULL without a control */
  PetscReal control_scale;    /* the standard form's M is this multiple of the one here */
  Mat       transfer;         /* P^T; NULL for the identity */
  PetscReal phi;              /* 0 if the general form is not even near the standard one */
  PetscBool same_K;           /* whether the adjoint equation has K itself, as it has if K is symmetric */
  const char *approximation;  /* why the standard form is not quite the user's matrix; or NULL */
  PetscInt    schur_field;    /* where the operator is the Schur complement on this field of layout.A; else -1 */
  VecScatter  embedding;      /* from a Schur complement's vectors to those of layout.A; else NULL */
  PetscReal   schur_sign;     /* the operator over the Schur complement of layout.A */
  PetscBool   on_trust;       /* whether the operator is a Schur complement only on the user's word */
  PetscBool   other_form;     /* whether the approximation is more than one of phi or of the last digits */
  PetscBool   was_general;    /* whether the last values on this layout had the general form */
  PetscBool   may_be_general; /* set by the caller: whether its method and solver can take the general form */
  GeneralForm general;
  TimeForm    time;
  Refusal     refusal;
} System;

PetscErrorCode SystemDestroy(System *system);

/* Releases the form, and keeps the layout, the table of blocks and the refusal. */
PetscErrorCode SystemClearForm(System *system);

static inline PetscBool SystemHasControl(const System *system)
{
  return (PetscBool)(system->roles.column[CONTROL] >= 0);
}

static inline PetscBool SystemIsGeneral(const System *system)
{
  return (PetscBool)(system->general.block[ADJOINT][STATE] != NULL);
}

static inline PetscBool SystemIsInTime(const System *system)
{
  return (PetscBool)(system->time.steps > 0);
}

#endif
