/* One attempt to read the standard or the general form off the table of blocks, for one assignment of roles. What the
   table has not proved is found by products with a probe. */
#ifndef SCHURC_ATTEMPT_H
#define SCHURC_ATTEMPT_H

#include "pc_schurcomplex/kkt/form/system.h"
#include "mat/probe.h"

#define NEAR_MISMATCH 1e-4 /* as between blocks that were rounded to six digits in a file */

typedef struct {
  System   *system;
  PetscBool is_zero[ROLES][ROLES];
  PetscReal multiple[ROLES][ROLES]; /* the user's block over the standard one, taken with phi = 1 */
  Mat       coupling;               /* the (adjoint, control) block, once M has been found fit */
  PetscBool diagonal_cost;          /* whether M is diagonal */

  /* Made by PrepareProbes(). */
  Vec probe[ROLES];                      /* zero on fixed unknowns, and the same for the state and the adjoint */
  Vec product[ROLES];                    /* by equation: the last that MultiplyProbe() gave */
  Vec work[2];                           /* like the state */
  Vec mass_diagonal, mass_product;       /* V's diagonal, zero on fixed rows; V times the state's probe */
  Vec control_diagonal, control_product; /* M's diagonal; M times some vector of the control */
} Recognizer;

/* Whether the system has both roles. */
static inline PetscBool HasBlock(const Recognizer *r, Role row, Role column)
{
  return (PetscBool)(r->system->roles.row[row] >= 0 && r->system->roles.column[column] >= 0);
}

static inline Block *BlockOf(const Recognizer *r, Role row, Role column)
{
  return &r->system->blocks.block[r->system->roles.row[row]][r->system->roles.column[column]];
}

/* That of the block's diagonal. */
static inline PetscReal Sign(const Recognizer *r, Role row, Role column)
{
  return BlockOf(r, row, column)->sums.trace < 0.0 ? -1.0 : 1.0;
}

static inline PetscBool Refused(const Recognizer *r)
{
  return (PetscBool)(r->system->refusal.cause[0] != '\0');
}

PetscErrorCode RecognizerDestroy(Recognizer *r);

/* Records that block (row, column) does not fit, unless an earlier one did not. */
PetscErrorCode Refuse(Recognizer *r, Role row, Role column, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(4, 5);

/* Whether the table has a block as a multiple of another, whose own multiple is known. If so, sets the first one's. */
PetscBool InheritMultiple(Recognizer *r, Role row, Role column, Role known_row, Role known_column);

/* Makes the vectors, unless that has been done. */
PetscErrorCode PrepareProbes(Recognizer *r);

/* r->product[row] = the user's block times the probe, and zero in the fixed rows. */
PetscErrorCode MultiplyProbe(Recognizer *r, Role row, Role column);

/* Sets the block's multiple from that product, which should be a multiple of `expected`. FitBlock() also refuses it as
   `unlike` if it is not. */
PetscErrorCode FitProduct(Recognizer *r, Role row, Role column, Vec expected, Vec size, PetscReal *mismatch);
PetscErrorCode FitBlock(Recognizer *r, Role row, Role column, Vec expected, Vec size, const char unlike[]);

/* Zeroes the entries of a role's fixed equations. */
PetscErrorCode ZeroFixedRows(const Recognizer *r, Role role, Vec x);

/* Replaces `*block` by BlocksTake(), or by a zero matrix. It is AIJ, but K and V may have rows on demand. */
PetscErrorCode ExtractBlock(const Recognizer *r, Role row, Role column, PetscReal factor, PetscBool square, Mat *block);

/* Extracts M and the coupling, unless that has been done. Leaves M times the control's probe in control_product. */
PetscErrorCode ReadControl(Recognizer *r);

/* P^T, if the coupling's rows are rows of M. */
PetscErrorCode FindPadding(const Recognizer *r, Mat *transfer);

/* Finds M, P and the multiples of the three blocks that hold the control. V is to be multiplied by `*mass_scale`. */
PetscErrorCode RecognizeControl(Recognizer *r, PetscReal *mass_scale);

/* Finds V, the control's blocks, phi and the scales, once K has been found. */
PetscErrorCode RecognizeStandard(Recognizer *r);

/* Fills in the general form and its scales, with K and whatever else has been extracted. */
PetscErrorCode RecognizeGeneral(Recognizer *r);

#endif
