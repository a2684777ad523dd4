/* A first look at the operator: which rows could be Dirichlet conditions, and what each block is like. */
#ifndef SCHURC_SURVEY_H
#define SCHURC_SURVEY_H

#include "pc_schurcomplex/system/blocks.h"
#include "pc_schurcomplex/system/boundary.h"

/* Unknowns of equal number in fields of equal size are at one node. */
typedef enum {
  ROW_LOCAL,   /* it has entries only at its own node */
  ROW_PENALTY, /* its others are negligible beside a huge one there */
  ROW_COUPLED
} RowKind;

typedef struct {
  char *kind; /* by local row of the operator */
  /* Over a sample of rows, by block: the sums of the diagonal, of |entries|, and of |row sums|. */
  PetscReal trace[MOST_FIELDS][MOST_FIELDS], weight[MOST_FIELDS][MOST_FIELDS], imbalance[MOST_FIELDS][MOST_FIELDS];
} Survey;

/* Collective. Raises an error on entries that are not finite, or not real. */
PetscErrorCode SurveyCreate(const Blocks *blocks, Survey *survey);
PetscErrorCode SurveyDestroy(Survey *survey);

#define MOST_ASSIGNMENTS 36

typedef struct {
  PetscInt  count;
  Roles     roles[MOST_ASSIGNMENTS];
  PetscReal score[MOST_ASSIGNMENTS]; /* ascending */
} Ranking;

/* All assignments that respect `wanted` (a column field or PETSC_DECIDE for each role), likeliest first. */
void SurveyRankRoles(const Survey *survey, const Fields *fields, const PetscInt wanted[ROLES], Ranking *ranking);

/* Whether the KKT system has a nonzero block there. */
PetscBool BlockIsExpected(PetscInt fields, Role row, Role column);

/* Collective. The fixed unknowns under an assignment of roles. */
PetscErrorCode SurveyFindBoundary(const Survey *survey, const Blocks *blocks, const Roles *roles, Boundary *boundary);

static inline PetscBool IsAtNode(const Fields *fields, PetscInt position, PetscInt column_field, PetscInt column_index)
{
  const PetscInt f = fields->field[position];

  return (PetscBool)(fields->N[f] == fields->N[column_field] &&
                     column_index == fields->first[f] + FieldIndex(fields, position));
}

#endif
