/* Which field is the state, which the control and which the adjoint. */
#ifndef SCHURC_ROLES_H
#define SCHURC_ROLES_H

#include "compat.h"

typedef enum {
  STATE,
  CONTROL,
  ADJOINT,
  ROLES
} Role;

static inline const char *RoleName(Role role)
{
  return role == STATE ? "state" : role == CONTROL ? "control" : "adjoint";
}

/* The field of each role's unknown, and of the equation that the symmetric form has opposite it; -1 for no control. */
typedef struct {
  PetscInt column[ROLES], row[ROLES];
} Roles;

#endif
