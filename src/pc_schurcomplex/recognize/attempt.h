/* The state of one attempt to read the standard or the general form off the matrix, for one assignment of roles. */
#ifndef SCHURC_ATTEMPT_H
#define SCHURC_ATTEMPT_H

#include "mat/probe.h"
#include "pc_schurcomplex/recognize/survey.h"
#include "pc_schurcomplex/system/system.h"

#define NEAR_MISMATCH 1e-4 /* as between blocks that were rounded to six digits in a file */

typedef struct {
  const Blocks *blocks;
  const Survey *survey;
  System       *system;
  Vec           probe[MOST_FIELDS]; /* by field; zero on fixed unknowns, and the same for the state and the adjoint */
  Vec           product[MOST_FIELDS][MOST_FIELDS]; /* by field; zero on fixed rows */
  Vec           mass_diagonal, mass_product;       /* V's diagonal, zero on fixed rows; V times the state's probe */
  Vec           control_diagonal, control_product; /* M's diagonal; M times some vector of the control */
  PetscBool     is_zero[ROLES][ROLES];
  Mat           coupling;               /* the (adjoint, control) block, once M has been found fit */
  PetscBool     diagonal_cost;          /* whether M is diagonal */
  Vec           work[2];                /* like the state */
  PetscReal     multiple[ROLES][ROLES]; /* the user's block over the standard one, taken with phi = 1 */
} Recognizer;

/* Whether the system has both roles. */
static inline PetscBool HasBlock(const Recognizer *r, Role row, Role column)
{
  return (PetscBool)(r->system->roles.row[row] >= 0 && r->system->roles.column[column] >= 0);
}

static inline Vec Product(const Recognizer *r, Role row, Role column)
{
  return r->product[r->system->roles.row[row]][r->system->roles.column[column]];
}

static inline Vec Probe(const Recognizer *r, Role column)
{
  return r->probe[r->system->roles.column[column]];
}

/* That of the block's diagonal. */
static inline PetscReal Sign(const Recognizer *r, Role row, Role column)
{
  return r->survey->trace[r->system->roles.row[row]][r->system->roles.column[column]] < 0.0 ? -1.0 : 1.0;
}

static inline PetscBool Refused(const Recognizer *r)
{
  return (PetscBool)(r->system->refusal.cause[0] != '\0');
}

/* Records that block (row, column) does not fit, unless an earlier one did not. */
PetscErrorCode Refuse(Recognizer *r, Role row, Role column, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(4, 5);

/* Sets the block's multiple from its product, which should be a multiple of `expected`; else refuses it as `unlike`. */
PetscErrorCode FitBlock(Recognizer *r, Role row, Role column, Vec expected, Vec size, const char unlike[]);

/* Zeroes the entries of x, a vector of field f, that `fixed` marks; and those of a role's fixed equations. */
PetscErrorCode ZeroFixed(const Fields *fields, PetscInt f, const char fixed[], Vec x);
PetscErrorCode ZeroFixedRows(const Recognizer *r, Role role, Vec x);

/* Extracts a block without its fixed unknowns, times `factor`. */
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
