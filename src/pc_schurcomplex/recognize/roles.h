/* Which field is the state, which the control and which the adjoint. */
#ifndef SCHURC_ROLES_H
#define SCHURC_ROLES_H

#include "pc_schurcomplex/recognize/survey.h"

typedef enum {
  STATE,
  CONTROL,
  ADJOINT,
  ROLES
} Role;

/* "state", "control" or "adjoint". */
const char *RoleName(Role role);

/* The field of each role's unknown, and of the equation that the symmetric form has opposite it; -1 for no control. */
typedef struct {
  PetscInt column[ROLES], row[ROLES];
} Roles;

#define MOST_ASSIGNMENTS 36

/* All assignments that respect `wanted` (a column field or PETSC_DECIDE for each role), likeliest first. */
PetscInt SurveyRankRoles(const Survey *survey, const Fields *fields, const PetscInt wanted[ROLES],
                         Roles ranked[MOST_ASSIGNMENTS]);

/* Whether the KKT system has a nonzero block there. */
PetscBool BlockIsExpected(PetscInt fields, Role row, Role column);

#endif
